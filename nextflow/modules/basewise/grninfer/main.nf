process BASEWISE_GRNINFER {
    tag "${meta.id}"
    label 'process_medium'

    input:
    tuple val(meta), path(series, stageAs: 'series/*')
    tuple val(meta2), path(model, stageAs: 'model/*')

    output:
    tuple val(meta), path("${prefix}.grn-infer.tsv"), emit: posterior
    tuple val(meta), path("${prefix}.grn-infer.samples.tsv"), emit: samples
    tuple val(meta), path("${prefix}.grn-infer.trajectories.tsv"), emit: trajectories
    tuple val(meta), path("${prefix}.grn-infer.json"), emit: json
    tuple val(meta), path("${prefix}.grn-infer.html"), emit: html
    tuple val(meta), path("${prefix}.grn-infer_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    basewise grn-infer \\
        ${model} \\
        ${series} \\
        -o ${prefix}.grn-infer.tsv \\
        --samples ${prefix}.grn-infer.samples.tsv \\
        --trajectories ${prefix}.grn-infer.trajectories.tsv \\
        --json ${prefix}.grn-infer.json \\
        --html ${prefix}.grn-infer.html \\
        --multiqc ${prefix}.grn-infer_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    touch ${prefix}.grn-infer.tsv
    touch ${prefix}.grn-infer.samples.tsv
    touch ${prefix}.grn-infer.trajectories.tsv
    touch ${prefix}.grn-infer.json
    touch ${prefix}.grn-infer.html
    touch ${prefix}.grn-infer_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
