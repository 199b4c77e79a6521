name: basewise_basecall
description: Call bases from the intensities of a four-channel Illumina run
keywords: [base calling, illumina, intensities]
tools:
  - basewise:
      description: From sequencing reads to finished genomes, by inference that shows its evidence
      licence: [MIT]
input:
  - - meta:
        type: map
        description: "Facts on it, such as [id: 'S01']"
    - run:
        type: file
        description: "A run folder, CIF files or _int.txt files"
  - - meta2:
        type: map
        description: "Facts on it, such as [id: 'S01']"
    - model:
        type: file
        description: "A saved model, or []"
output:
  reads:
    - - meta:
          type: map
          description: As given
      - "${prefix}.basecall.R*.fq.gz":
          type: file
          description: "The template reads, R1 and R2"
  indexes:
    - - meta:
          type: map
          description: As given
      - "${prefix}.basecall.[IM]*.fq.gz":
          type: file
          description: "The barcodes and molecular indexes, if any"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.basecall.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.basecall.html":
          type: file
          description: "The report as a page"
  multiqc:
    - - meta:
          type: map
          description: As given
      - "${prefix}.basecall_mqc.json":
          type: file
          description: "The main statistics, for MultiQC"
  versions:
    - versions.yml:
        type: file
        description: The version of basewise
