name: basewise_breakmerge
description: Cut misassemblies by long reads, and join the pieces
keywords: [misassembly, metagenome, long reads]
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
        description: "The assembly, as FASTA"
    - long_reads:
        type: file
        description: "Nanopore or PacBio reads"
output:
  fasta:
    - - meta:
          type: map
          description: As given
      - "${prefix}.break-merge.fa.gz":
          type: file
          description: "The repaired sequences"
  breaks:
    - - meta:
          type: map
          description: As given
      - "${prefix}.break-merge.breaks.bed":
          type: file
          description: "Each suspected misassembly, with its evidence"
  agp:
    - - meta:
          type: map
          description: As given
      - "${prefix}.break-merge.agp":
          type: file
          description: "How each sequence is made of contigs and gap fills"
  fills:
    - - meta:
          type: map
          description: As given
      - "${prefix}.break-merge.fills.fa.gz":
          type: file
          description: "The fills that the AGP names"
  decisions:
    - - meta:
          type: map
          description: As given
      - "${prefix}.break-merge.decisions.tsv":
          type: file
          description: "Each join made or declined, with its reads"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.break-merge.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.break-merge.html":
          type: file
          description: "The report as a page"
  multiqc:
    - - meta:
          type: map
          description: As given
      - "${prefix}.break-merge_mqc.json":
          type: file
          description: "The main statistics, for MultiQC"
  versions:
    - versions.yml:
        type: file
        description: The version of basewise
