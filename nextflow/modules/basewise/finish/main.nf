process BASEWISE_FINISH {
    tag "${meta.id}"
    label 'process_medium'

    input:
    tuple val(meta), path(contigs, stageAs: 'contigs/*'), path(long_reads, stageAs: 'long_reads/*'), path(short_reads, stageAs: 'short_reads/*')

    output:
    tuple val(meta), path("${prefix}.finish.fa.gz"), emit: fasta
    tuple val(meta), path("${prefix}.finish.agp"), emit: agp
    tuple val(meta), path("${prefix}.finish.fills.fa.gz"), emit: fills
    tuple val(meta), path("${prefix}.finish.decisions.tsv"), emit: decisions
    tuple val(meta), path("${prefix}.finish.json"), emit: json
    tuple val(meta), path("${prefix}.finish.html"), emit: html
    tuple val(meta), path("${prefix}.finish_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    def files = [short_reads].flatten()
    if (files.size() > 2 && !meta.single_end) {
        error("Join the lanes of ${meta.id} into two files of mates, or set meta.single_end")
    }
    def mates = files.size() == 2 && !meta.single_end ? "-1 ${files[0]} -2 ${files[1]}" : files ? "-1 ${files.join(' ')}" : ''
    """
    basewise finish \\
        ${contigs} \\
        ${long_reads} \\
        ${mates} \\
        -o ${prefix}.finish.fa.gz \\
        --agp ${prefix}.finish.agp \\
        --fills ${prefix}.finish.fills.fa.gz \\
        --decisions ${prefix}.finish.decisions.tsv \\
        --json ${prefix}.finish.json \\
        --html ${prefix}.finish.html \\
        --multiqc ${prefix}.finish_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    gzip </dev/null >${prefix}.finish.fa.gz
    touch ${prefix}.finish.agp
    gzip </dev/null >${prefix}.finish.fills.fa.gz
    touch ${prefix}.finish.decisions.tsv
    touch ${prefix}.finish.json
    touch ${prefix}.finish.html
    touch ${prefix}.finish_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
