process BASEWISE_CORRECT {
    tag "${meta.id}"
    label 'process_medium'

    input:
    tuple val(meta), path(reads, stageAs: 'reads/*')

    output:
    tuple val(meta), path("${prefix}.correct.*fq.gz"), emit: reads
    tuple val(meta), path("${prefix}.correct.json"), emit: json
    tuple val(meta), path("${prefix}.correct.html"), emit: html
    tuple val(meta), path("${prefix}.correct_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    def files = [reads].flatten()
    if (files.size() > 2 && !meta.single_end) {
        error("Join the lanes of ${meta.id} into two files of mates, or set meta.single_end")
    }
    def input = files.size() == 2 && !meta.single_end ? "-1 ${files[0]} -2 ${files[1]}" : files.join(' ')
    // Nextflow 24 refuses a declaration with def that uses prefix, which has none.
    output_flags = files.size() == 2 && !meta.single_end ? "-o ${prefix}.correct.1.fq.gz -O ${prefix}.correct.2.fq.gz" : "-o ${prefix}.correct.fq.gz"
    """
    basewise correct \\
        ${input} \\
        ${output_flags} \\
        --json ${prefix}.correct.json \\
        --html ${prefix}.correct.html \\
        --multiqc ${prefix}.correct_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    gzip </dev/null >${prefix}.correct.fq.gz
    touch ${prefix}.correct.json
    touch ${prefix}.correct.html
    touch ${prefix}.correct_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
