name: basewise_finish
description: Join a draft's contigs and fill its gaps with long reads
keywords: [scaffolding, gaps, long reads]
tools:
  - basewise:
      description: From sequencing reads to finished genomes, by inference that shows its evidence
      licence: [MIT]
input:
  - - meta:
        type: map
        description: "Facts on it, such as [id: 'S01']"
    - contigs:
        type: file
        description: "The draft, as FASTA"
    - long_reads:
        type: file
        description: "Nanopore or PacBio reads"
    - short_reads:
        type: file
        description: "One file of short reads, two of mates, or []"
output:
  fasta:
    - - meta:
          type: map
          description: As given
      - "${prefix}.finish.fa.gz":
          type: file
          description: "The finished sequences"
  agp:
    - - meta:
          type: map
          description: As given
      - "${prefix}.finish.agp":
          type: file
          description: "How each sequence is made of contigs and gap fills"
  fills:
    - - meta:
          type: map
          description: As given
      - "${prefix}.finish.fills.fa.gz":
          type: file
          description: "The fills that the AGP names"
  decisions:
    - - meta:
          type: map
          description: As given
      - "${prefix}.finish.decisions.tsv":
          type: file
          description: "Each join made or declined, with its reads"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.finish.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.finish.html":
          type: file
          description: "The report as a page"
  multiqc:
    - - meta:
          type: map
          description: As given
      - "${prefix}.finish_mqc.json":
          type: file
          description: "The main statistics, for MultiQC"
  versions:
    - versions.yml:
        type: file
        description: The version of basewise
