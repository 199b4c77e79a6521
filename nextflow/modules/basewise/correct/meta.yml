name: basewise_correct
description: Fix the errors in short reads
keywords: [reads, errors, k-mers]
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
        description: "One file of single or interleaved reads, or two of mates; with meta.single_end, any number"
output:
  reads:
    - - meta:
          type: map
          description: As given
      - "${prefix}.correct.*fq.gz":
          type: file
          description: "The corrected reads"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.correct.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.correct.html":
          type: file
          description: "The report as a page"
  multiqc:
    - - meta:
          type: map
          description: As given
      - "${prefix}.correct_mqc.json":
          type: file
          description: "The main statistics, for MultiQC"
  versions:
    - versions.yml:
        type: file
        description: The version of basewise
