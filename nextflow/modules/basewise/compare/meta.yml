name: basewise_compare
description: Find the SNP distances, the core SNPs and the clusters of samples that share a reference
keywords: [outbreak, distance, core genome]
tools:
  - basewise:
      description: From sequencing reads to finished genomes, by inference that shows its evidence
      licence: [MIT]
input:
  - - meta:
        type: map
        description: "Facts on it, such as [id: 'outbreak']"
    - aligned:
        type: file
        description: "The samples, as the module consensus emits them in aligned"
  - mask:
      type: file
      description: "The regions to leave out, as BED, or []"
output:
  distances:
    - - meta:
          type: map
          description: As given
      - "${prefix}.compare.tsv":
          type: file
          description: "The matrix of SNP distances"
  core:
    - - meta:
          type: map
          description: As given
      - "${prefix}.compare.core.fa":
          type: file
          description: "The core SNP alignment"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.compare.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.compare.html":
          type: file
          description: "The report as a page"
  multiqc:
    - - meta:
          type: map
          description: As given
      - "${prefix}.compare_mqc.json":
          type: file
          description: "The main statistics, for MultiQC"
  versions:
    - versions.yml:
        type: file
        description: The version of basewise
