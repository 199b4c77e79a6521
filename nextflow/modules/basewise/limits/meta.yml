name: basewise_limits
description: Compute theoretical limits on accuracy, and how much data a target needs
keywords: [bounds, experimental design, repeats]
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
        description: "The genome or the network, or []"
  - kind:
      type: string
      description: One of consensus, assembly or network
output:
  table:
    - - meta:
          type: map
          description: As given
      - "${prefix}.limits.tsv":
          type: file
          description: "The bounds"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.limits.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.limits.html":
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
