process BASEWISE_COMPARE {
    tag "${meta.id}"
    label 'process_low'

    input:
    tuple val(meta), path(aligned, stageAs: 'aligned/*')
    path mask

    output:
    tuple val(meta), path("${prefix}.compare.tsv"), emit: distances
    tuple val(meta), path("${prefix}.compare.core.fa"), emit: core
    tuple val(meta), path("${prefix}.compare.json"), emit: json
    tuple val(meta), path("${prefix}.compare.html"), emit: html
    tuple val(meta), path("${prefix}.compare_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    def masking = mask ? "--mask ${mask}" : ''
    """
    basewise compare \\
        ${[aligned].flatten().sort { it.toString() }.join(' ')} \\
        ${masking} \\
        -o ${prefix}.compare.tsv \\
        --core ${prefix}.compare.core.fa \\
        --json ${prefix}.compare.json \\
        --html ${prefix}.compare.html \\
        --multiqc ${prefix}.compare_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    touch ${prefix}.compare.tsv
    touch ${prefix}.compare.core.fa
    touch ${prefix}.compare.json
    touch ${prefix}.compare.html
    touch ${prefix}.compare_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
