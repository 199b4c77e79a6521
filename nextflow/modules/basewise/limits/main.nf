process BASEWISE_LIMITS {
    tag "${meta.id}"
    label 'process_low'

    input:
    tuple val(meta), path(source, stageAs: 'source/*')
    val kind

    output:
    tuple val(meta), path("${prefix}.limits.tsv"), emit: table
    tuple val(meta), path("${prefix}.limits.json"), emit: json
    tuple val(meta), path("${prefix}.limits.html"), emit: html
    tuple val(meta), path("${prefix}_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    def input = source ? "${source}" : ''
    """
    basewise limits ${kind} \\
        ${input} \\
        -o ${prefix}.limits.tsv \\
        --json ${prefix}.limits.json \\
        --html ${prefix}.limits.html \\
        --multiqc ${prefix}_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    touch ${prefix}.limits.tsv
    touch ${prefix}.limits.json
    touch ${prefix}.limits.html
    touch ${prefix}_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
