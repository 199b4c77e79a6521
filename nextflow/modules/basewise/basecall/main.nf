process BASEWISE_BASECALL {
    tag "${meta.id}"
    label 'process_medium'

    input:
    tuple val(meta), path(run, stageAs: 'run/*')
    tuple val(meta2), path(model, stageAs: 'model/*')

    output:
    tuple val(meta), path("${prefix}.basecall.R*.fq.gz"), emit: reads
    tuple val(meta), path("${prefix}.basecall.[IM]*.fq.gz"), emit: indexes, optional: true
    tuple val(meta), path("${prefix}.basecall.json"), emit: json
    tuple val(meta), path("${prefix}.basecall.html"), emit: html
    tuple val(meta), path("${prefix}.basecall_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    def saved = model ? "--model ${model}" : ''
    """
    basewise basecall \\
        ${run} \\
        ${saved} \\
        -o '${prefix}.basecall.{read}.fq.gz' \\
        --json ${prefix}.basecall.json \\
        --html ${prefix}.basecall.html \\
        --multiqc ${prefix}.basecall_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    gzip </dev/null >${prefix}.basecall.R1.fq.gz
    gzip </dev/null >${prefix}.basecall.I1.fq.gz
    touch ${prefix}.basecall.json
    touch ${prefix}.basecall.html
    touch ${prefix}.basecall_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
