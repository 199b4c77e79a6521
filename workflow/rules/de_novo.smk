# Reads, or a draft, to a finished and polished genome.

import json


def assembly(name, reads):
    path = checkpoints.assemble.get(sample=name, reads=reads).output.json
    return json.loads(Path(path).read_text())


def reads_of(wildcards, reads):
    sample = SAMPLES[wildcards.sample]
    if reads == "long":
        return {"first": sample.long, "second": []}
    return {"first": first_mates(wildcards), "second": sample.short2}


def best_reads(wildcards):
    has_short = SAMPLES[wildcards.sample].has_short
    return reads_of(wildcards, "short" if has_short else "long")


checkpoint assemble:
    input:
        unpack(lambda wildcards: reads_of(wildcards, wildcards.reads)),
    output:
        **reports("assemble-{reads}"),
        genome="results/{sample}/assemble-{reads}/genome.fa",
        gfa="results/{sample}/assemble-{reads}/graph.gfa",
    log:
        "results/{sample}/assemble-{reads}/log.txt",
    threads: 8
    resources:
        mem_mb=request("assemble"),
    params:
        reads=read_flags,
    shell:
        "basewise assemble {params.reads:q} -o {output.genome:q} --gfa {output.gfa:q}"
        + COMMON


rule finish:
    input:
        genome=genome_before("finish"),
        long=given("long"),
        first=first_mates,
        second=given("short2"),
    output:
        **reports("finish"),
        genome="results/{sample}/finish/genome.fa",
        decisions="results/{sample}/finish/decisions.tsv",
    log:
        "results/{sample}/finish/log.txt",
    threads: 8
    resources:
        mem_mb=request("finish"),
    params:
        reads=lambda wildcards, input: input.first and read_flags(wildcards, input),
    shell:
        "basewise finish {input.genome:q} {input.long:q} {params.reads:q}"
        " -o {output.genome:q} --decisions {output.decisions:q}" + COMMON


rule break_merge:
    input:
        genome=given("draft"),
        long=given("long"),
    output:
        **reports("break-merge"),
        genome="results/{sample}/break-merge/genome.fa",
        breaks="results/{sample}/break-merge/breaks.bed",
        decisions="results/{sample}/break-merge/decisions.tsv",
    log:
        "results/{sample}/break-merge/log.txt",
    threads: 8
    resources:
        mem_mb=request("finish"),
    shell:
        "basewise break-merge {input.genome:q} {input.long:q} -o {output.genome:q}"
        " --breaks {output.breaks:q} --decisions {output.decisions:q}" + COMMON


rule polish:
    input:
        unpack(best_reads),
        genome=genome_before("polish"),
    output:
        **reports("polish"),
        genome="results/{sample}/polish/genome.fa",
        vcf="results/{sample}/polish/edits.vcf",
    log:
        "results/{sample}/polish/log.txt",
    threads: 8
    resources:
        mem_mb=request("rounds"),
    params:
        reads=read_flags,
    shell:
        "basewise consensus -r {input.genome:q} {params.reads:q} --uncovered ref"
        " --rounds auto -o {output.genome:q} --vcf {output.vcf:q}" + COMMON
