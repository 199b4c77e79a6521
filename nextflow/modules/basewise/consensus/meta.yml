name: basewise_consensus
description: Call a sample's sequence from its reads or alignments and a related reference
keywords: [consensus, polishing, variants]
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
        description: "Alignments as SAM, BAM or CRAM; or one file of reads, or two of mates"
    - index:
        type: file
        description: "The alignments' index, or []"
  - - meta2:
        type: map
        description: "Facts on it, such as [id: 'S01']"
    - reference:
        type: file
        description: "The reference or draft, as FASTA, GenBank, or GFF3 with its sequences"
output:
  fasta:
    - - meta:
          type: map
          description: As given
      - "${prefix}.consensus.fa.gz":
          type: file
          description: "The consensus"
  vcf:
    - - meta:
          type: map
          description: As given
      - "${prefix}.consensus.vcf.gz":
          type: file
          description: "Every edit, with its evidence"
  variants:
    - - meta:
          type: map
          description: As given
      - "${prefix}.consensus.variants.tsv":
          type: file
          description: "The same as a table"
  aligned:
    - - meta:
          type: map
          description: As given
      - "${prefix}.consensus.aligned.fa.gz":
          type: file
          description: "The sample in the reference's coordinates, for the module compare"
  json:
    - - meta:
          type: map
          description: As given
      - "${prefix}.consensus.json":
          type: file
          description: "The report"
  html:
    - - meta:
          type: map
          description: As given
      - "${prefix}.consensus.html":
          type: file
          description: "The report as a page"
  multiqc:
    - - meta:
          type: map
          description: As given
      - "${prefix}.consensus_mqc.json":
          type: file
          description: "The main statistics, for MultiQC"
  versions:
    - versions.yml:
        type: file
        description: The version of basewise
