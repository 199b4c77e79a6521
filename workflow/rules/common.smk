# The samples, and the steps that each one takes.

try:
    SAMPLES = sheet.read(Path(config.get("samples", "samples.tsv")))
    # In bases. A genome's size is used only to ask for memory before it is assembled.
    GENOME_SIZE = sheet.bases("genome_size", config.get("genome_size", "10M"))
    REGION_SIZE = sheet.bases("region_size", config.get("region_size", "50M"))
except (OSError, ValueError) as error:
    raise WorkflowError(str(error)) from None

COMPARISONS = sheet.comparisons(SAMPLES)
THRESHOLD = config.get("threshold", 10)

WANTS_MULTIQC = str(config.get("multiqc")).lower() not in ("false", "no", "off", "0")

SCATTER = [sys.executable, Path(workflow.basedir) / "scripts" / "scatter.py"]

# Every job of basewise ends so.
COMMON = " --threads {threads} --json {output.json:q} --html {output.html:q} --multiqc {output.mqc:q} 2>{log:q}"


wildcard_constraints:
    sample=sheet.NAME,
    reference=sheet.NAME,
    part=r"\d+",
    tile=r"\d+_\d+",


def reports(step, row="{sample}"):
    """`row` names the job in MultiQC's table."""
    folder = "results/{sample}/" + step
    return {
        "json": f"{folder}/report.json",
        "html": f"{folder}/report.html",
        "mqc": f"{folder}/{row}_mqc.json",
    }


def request(job):
    """Each retry asks for twice the memory."""

    def mem_mb(wildcards, input, threads, attempt):
        known = input.get("genome")
        is_there = known is not None and Path(known).exists()
        size = memory.letters(Path(known)) if is_there else GENOME_SIZE
        return memory.megabytes(job, size, threads) * 2 ** (attempt - 1)

    return mem_mb


def given(column):
    return lambda wildcards: getattr(SAMPLES[wildcards.sample], column)


def first_mates(wildcards):
    sample = SAMPLES[wildcards.sample]
    called = [f"results/{sample.name}/basecall/reads.fq.gz"] if sample.run else []
    return sample.short1 + called


def read_flags(wildcards, input):
    return ["-1", *input.first] + (["-2", *input.second] if input.second else [])


def steps(name):
    """Each step takes the genome of the one before."""
    sample = SAMPLES[name]
    if sample.reference:
        return ["gather" if len(regions(name)) > 1 else "consensus"]
    if sample.draft:
        return ["break-merge", "polish"] if sample.long else ["polish"]
    return ["assemble"]


def final_genome(wildcards):
    return f"results/{wildcards.sample}/{steps(wildcards.sample)[-1]}/genome.fa"


def all_figures(wildcards):
    jobs = []
    for name, sample in SAMPLES.items():
        jobs += [(name, f"basecall/{it}", f".{it}") for it in sheet.tiles(sample.run)]
        for step in steps(name):
            if step == "gather":
                parts = range(len(regions(name)))
                jobs += [(name, f"gather/{it}", f".{it}") for it in parts]
            else:
                jobs.append((name, step, ""))
    own = [f"results/{name}/{step}/{name}{part}_mqc.json" for name, step, part in jobs]
    return own + [f"results/compare/{it}/{it}_mqc.json" for it in COMPARISONS]
