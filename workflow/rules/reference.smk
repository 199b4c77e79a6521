# A consensus on a reference. Alignments to a large one get a job for each region.


def regions(name):
    if not SAMPLES[name].alignments:
        return []
    return Path(checkpoints.regions.get(sample=name).output[0]).read_text().splitlines()


def evidence(wildcards):
    alignments = SAMPLES[wildcards.sample].alignments
    return {"alignments": alignments} if alignments else best_reads(wildcards)


def evidence_flags(wildcards, input):
    return input.get("alignments") or read_flags(wildcards, input)


def parts(file):
    def paths(wildcards):
        numbers = range(len(regions(wildcards.sample)))
        return [f"results/{wildcards.sample}/gather/{it}/{file}" for it in numbers]

    return paths


rule consensus:
    input:
        unpack(evidence),
        genome=given("reference"),
    output:
        **reports("consensus"),
        genome="results/{sample}/consensus/genome.fa",
        vcf="results/{sample}/consensus/edits.vcf",
    log:
        "results/{sample}/consensus/log.txt",
    threads: 8
    resources:
        mem_mb=request("rounds"),
    params:
        evidence=evidence_flags,
    shell:
        "basewise consensus {params.evidence:q} -r {input.genome:q}"
        " --sample {wildcards.sample} -o {output.genome:q} --vcf {output.vcf:q}"
        + COMMON


checkpoint regions:
    input:
        given("reference"),
    output:
        "results/{sample}/regions.txt",
    localrule: True
    params:
        size=REGION_SIZE,
    shell:
        "{SCATTER:q} regions {input:q} {params.size} >{output:q}"


rule fit_model:
    input:
        alignments=given("alignments"),
        genome=given("reference"),
        regions="results/{sample}/regions.txt",
    output:
        "results/{sample}/gather/model.json",
    log:
        "results/{sample}/gather/log.txt",
    threads: 4
    resources:
        mem_mb=request("region"),
    params:
        region=lambda wildcards: max(regions(wildcards.sample), key=sheet.span),
    shell:
        "basewise consensus {input.alignments:q} -r {input.genome:q}"
        " --region={params.region:q} --save-model {output:q} -o /dev/null"
        " --threads {threads} 2>{log:q}"


rule consensus_region:
    input:
        alignments=given("alignments"),
        genome=given("reference"),
        model="results/{sample}/gather/model.json",
        regions="results/{sample}/regions.txt",
    output:
        **reports("gather/{part}", "{sample}.{part}"),
        genome=temp("results/{sample}/gather/{part}/genome.fa"),
        vcf=temp("results/{sample}/gather/{part}/edits.vcf"),
    log:
        "results/{sample}/gather/{part}/log.txt",
    threads: 4
    resources:
        mem_mb=request("region"),
    params:
        region=lambda wildcards: regions(wildcards.sample)[int(wildcards.part)],
    shell:
        "basewise consensus {input.alignments:q} -r {input.genome:q}"
        " --region={params.region:q} --model {input.model:q} --sample {wildcards.sample}"
        " -o {output.genome:q} --vcf {output.vcf:q}" + COMMON


rule gather:
    input:
        genomes=parts("genome.fa"),
        vcfs=parts("edits.vcf"),
        reference=given("reference"),
    output:
        genome="results/{sample}/gather/genome.fa",
        vcf="results/{sample}/gather/edits.vcf",
    localrule: True
    shell:
        "{SCATTER:q} fasta {input.reference:q} {input.genomes:q} >{output.genome:q}"
        " && {SCATTER:q} vcf {input.vcfs:q} >{output.vcf:q}"
