# A consensus on a reference. Alignments to a large one get a job for each region.


def regions(name):
    sample = SAMPLES[name]
    # A codon or an amplicon may lie across the end of a region, or across the origin.
    if not sample.alignments or sample.annotation or sample.primers:
        return []
    return Path(checkpoints.regions.get(sample=name).output[0]).read_text().splitlines()


def evidence(wildcards):
    alignments = SAMPLES[wildcards.sample].alignments
    return {"alignments": alignments} if alignments else best_reads(wildcards)


def side_files(wildcards):
    sample = SAMPLES[wildcards.sample]
    return {
        it: getattr(sample, it) for it in sheet.WITH_REFERENCE if getattr(sample, it)
    }


def evidence_flags(wildcards, input):
    flags = [f"--{name}={path}" for name, path in side_files(wildcards).items()]
    if input.get("alignments"):
        return flags + [input.alignments]
    return flags + read_flags(wildcards, input)


def parts(file):
    def paths(wildcards):
        numbers = range(len(regions(wildcards.sample)))
        return [f"results/{wildcards.sample}/gather/{it}/{file}" for it in numbers]

    return paths


rule consensus:
    input:
        unpack(evidence),
        unpack(side_files),
        genome=given("reference"),
    output:
        **reports("consensus"),
        genome="results/{sample}/consensus/genome.fa",
        vcf="results/{sample}/consensus/edits.vcf",
        variants="results/{sample}/consensus/variants.tsv",
        aligned="results/{sample}/consensus/aligned.fa",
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
        " --variants {output.variants:q} --aligned {output.aligned:q}" + COMMON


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
        variants=temp("results/{sample}/gather/{part}/variants.tsv"),
        aligned=temp("results/{sample}/gather/{part}/aligned.fa"),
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
        " -o {output.genome:q} --vcf {output.vcf:q} --variants {output.variants:q}"
        " --aligned {output.aligned:q}" + COMMON


rule gather:
    input:
        genomes=parts("genome.fa"),
        vcfs=parts("edits.vcf"),
        variants=parts("variants.tsv"),
        aligned=parts("aligned.fa"),
        reference=given("reference"),
    output:
        genome="results/{sample}/gather/genome.fa",
        vcf="results/{sample}/gather/edits.vcf",
        variants="results/{sample}/gather/variants.tsv",
        aligned="results/{sample}/gather/aligned.fa",
    localrule: True
    shell:
        "{SCATTER:q} fasta {input.reference:q} {input.genomes:q} >{output.genome:q}"
        " && {SCATTER:q} vcf {input.vcfs:q} >{output.vcf:q}"
        " && {SCATTER:q} table {input.variants:q} >{output.variants:q}"
        " && {SCATTER:q} aligned {input.aligned:q} >{output.aligned:q}"
