name: basewise_assemble
description: Assemble long reads, short reads or both
keywords: [assembly, de novo, graph]
tools:
  - basewise:
      description: From sequencing reads to finished genomes, by inference that shows its evidence
      licence: [MIT]
input:
  - - meta:
        type: map
        description: "Facts on it, such as [id: 'S01']"
    - reads:
        type: file
        description: "One file of single or interleaved reads, or two of mates, which one of long reads may follow; with meta.single_end, any number"
output:
  fasta:
    - - meta:
          type: map
          description: As given
      - "${prefix}.assemble.fa.gz":
          type: file
          description: "The contigs"
  gfa:
    - - meta:
          type: map
          description: As given
      - "${prefix}.assemble.gfa.gz":
          type: file
          description: "The graph"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.assemble.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.assemble.html":
          type: file
          description: "The report as a page"
  multiqc:
    - - meta:
          type: map
          description: As given
      - "${prefix}.assemble_mqc.json":
          type: file
          description: "The main statistics, for MultiQC"
  versions:
    - versions.yml:
        type: file
        description: The version of basewise
