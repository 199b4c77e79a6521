name: basewise_simulate
description: Make a genome, reads, intensities or time series whose truth is known
keywords: [simulation, reads, truth]
tools:
  - basewise:
      description: From sequencing reads to finished genomes, by inference that shows its evidence
      licence: [MIT]
input:
  - - meta:
        type: map
        description: "Facts on it, such as [id: 'S01']"
    - source:
        type: file
        description: "The genome or the network to start from, or []"
  - kind:
      type: string
      description: One of genome, reads, intensities or network
output:
  data:
    - - meta:
          type: map
          description: As given
      - "${prefix}.simulate.{fa.gz,fq.gz,tsv,run}":
          type: file
          description: "What was made"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.simulate.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.simulate.html":
          type: file
          description: "The report as a page"
  multiqc:
    - - meta:
          type: map
          description: As given
      - "${prefix}_mqc.json":
          type: file
          description: "The main statistics, for MultiQC"
  versions:
    - versions.yml:
        type: file
        description: The version of basewise
