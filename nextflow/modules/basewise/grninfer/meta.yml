name: basewise_grninfer
description: Infer a reaction network's rate constants from time series
keywords: [kinetics, bayesian, sbml]
tools:
  - basewise:
      description: From sequencing reads to finished genomes, by inference that shows its evidence
      licence: [MIT]
input:
  - - meta:
        type: map
        description: "Facts on it, such as [id: 'S01']"
    - series:
        type: file
        description: "A table of time series"
  - - meta2:
        type: map
        description: "Facts on it, such as [id: 'S01']"
    - model:
        type: file
        description: "The network, in SBML or Antimony"
output:
  posterior:
    - - meta:
          type: map
          description: As given
      - "${prefix}.grn-infer.tsv":
          type: file
          description: "The posterior of each parameter"
  samples:
    - - meta:
          type: map
          description: As given
      - "${prefix}.grn-infer.samples.tsv":
          type: file
          description: "The posterior's samples"
  trajectories:
    - - meta:
          type: map
          description: As given
      - "${prefix}.grn-infer.trajectories.tsv":
          type: file
          description: "Bands for every species"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.grn-infer.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.grn-infer.html":
          type: file
          description: "The report as a page"
  multiqc:
    - - meta:
          type: map
          description: As given
      - "${prefix}.grn-infer_mqc.json":
          type: file
          description: "The main statistics, for MultiQC"
  versions:
    - versions.yml:
        type: file
        description: The version of basewise
