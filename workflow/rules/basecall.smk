# Intensities to reads, with a job for each tile.


def called_tiles(wildcards):
    name = wildcards.sample
    tiles = sheet.tiles(SAMPLES[name].run)
    return [f"results/{name}/basecall/{tile}/reads.fq.gz" for tile in tiles]


def tile_flags(wildcards, input):
    lane, tile = wildcards.tile.split("_")
    model = ["--model", input.model] if input.model else []
    return ["--lanes", lane, "--tiles", tile, *model]


def tile_memory(wildcards, threads, attempt):
    files = sheet.tiles(SAMPLES[wildcards.sample].run)[wildcards.tile]
    size = sum(file.stat().st_size for file in files)
    return memory.megabytes("basecall", size, threads) * 2 ** (attempt - 1)


rule basecall_tile:
    input:
        run=given("run"),
        model=lambda wildcards: SAMPLES[wildcards.sample].run_model or [],
    output:
        **reports("basecall/{tile}", "{sample}.{tile}"),
        reads=temp("results/{sample}/basecall/{tile}/reads.fq.gz"),
    log:
        "results/{sample}/basecall/{tile}/log.txt",
    threads: 4
    resources:
        mem_mb=tile_memory,
    params:
        flags=tile_flags,
    shell:
        "basewise basecall {input.run:q} {params.flags:q} -o {output.reads:q}" + COMMON


rule basecall:
    input:
        called_tiles,
    output:
        "results/{sample}/basecall/reads.fq.gz",
    localrule: True
    shell:
        "cat {input:q} >{output:q}"
