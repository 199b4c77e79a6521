# The distances between the samples that share a reference.


def aligned_samples(wildcards):
    names = COMPARISONS[wildcards.reference]
    return [f"results/{name}/{steps(name)[-1]}/aligned.fa" for name in names]


rule compare:
    input:
        samples=aligned_samples,
        genome=lambda wildcards: SAMPLES[COMPARISONS[wildcards.reference][0]].reference,
    output:
        distances="results/compare/{reference}/distances.tsv",
        core="results/compare/{reference}/core.fa",
        json="results/compare/{reference}/report.json",
        html="results/compare/{reference}/report.html",
        mqc="results/compare/{reference}/{reference}_mqc.json",
    log:
        "results/compare/{reference}/log.txt",
    threads: 4
    resources:
        mem_mb=request("compare"),
    params:
        threshold=THRESHOLD,
    shell:
        "basewise compare {input.samples:q} -o {output.distances:q} --core {output.core:q}"
        " --threshold {params.threshold:q}" + COMMON
