process BASEWISE_SIMULATE {
    tag "${meta.id}"
    label 'process_low'

    input:
    tuple val(meta), path(source, stageAs: 'source/*')
    val kind

    output:
    tuple val(meta), path("${prefix}.simulate.{fa.gz,fq.gz,tsv,run}"), emit: data
    tuple val(meta), path("${prefix}.simulate.json"), emit: json
    tuple val(meta), path("${prefix}.simulate.html"), emit: html
    tuple val(meta), path("${prefix}_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    def suffix = [genome: 'fa.gz', reads: 'fq.gz', intensities: 'run', network: 'tsv'][kind]
    def input = !source ? '' : kind == 'genome' ? "--from ${source}" : "${source}"
    """
    basewise simulate ${kind} \\
        ${input} \\
        -o ${prefix}.simulate.${suffix} \\
        --json ${prefix}.simulate.json \\
        --html ${prefix}.simulate.html \\
        --multiqc ${prefix}_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    def suffix = [genome: 'fa.gz', reads: 'fq.gz', intensities: 'run', network: 'tsv'][kind]
    """
    touch ${prefix}.simulate.${suffix}
    touch ${prefix}.simulate.json
    touch ${prefix}.simulate.html
    touch ${prefix}_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
