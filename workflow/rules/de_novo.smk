# Reads, or a draft, to a finished and polished genome.


def best_reads(wildcards):
    sample = SAMPLES[wildcards.sample]
    if sample.has_short:
        return {"first": first_mates(wildcards), "second": sample.short2}
    return {"first": sample.long, "second": []}


def draft_to_polish(wildcards):
    sample = SAMPLES[wildcards.sample]
    merged = f"results/{sample.name}/break-merge/genome.fa"
    return merged if sample.long else sample.draft


rule assemble:
    input:
        long=given("long"),
        first=first_mates,
        second=given("short2"),
    output:
        **reports("assemble"),
        genome="results/{sample}/assemble/genome.fa",
        gfa="results/{sample}/assemble/graph.gfa",
    log:
        "results/{sample}/assemble/log.txt",
    threads: 8
    resources:
        mem_mb=request("assemble"),
    params:
        short=lambda wildcards, input: input.first and read_flags(wildcards, input),
    shell:
        "basewise assemble {input.long:q} {params.short:q} -o {output.genome:q}"
        " --gfa {output.gfa:q}" + COMMON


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
        genome=draft_to_polish,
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
