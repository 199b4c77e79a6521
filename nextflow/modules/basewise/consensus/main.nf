process BASEWISE_CONSENSUS {
    tag "${meta.id}"
    label 'process_medium'

    input:
    tuple val(meta), path(reads, stageAs: 'reads/*'), path(index, stageAs: 'reads/*')
    tuple val(meta2), path(reference, stageAs: 'reference/*')

    output:
    tuple val(meta), path("${prefix}.consensus.fa.gz"), emit: fasta
    tuple val(meta), path("${prefix}.consensus.vcf.gz"), emit: vcf
    tuple val(meta), path("${prefix}.consensus.variants.tsv"), emit: variants
    tuple val(meta), path("${prefix}.consensus.aligned.fa.gz"), emit: aligned
    tuple val(meta), path("${prefix}.consensus.json"), emit: json
    tuple val(meta), path("${prefix}.consensus.html"), emit: html
    tuple val(meta), path("${prefix}.consensus_mqc.json"), emit: multiqc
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
    def input = files.size() == 1 ? files[0] : files.size() == 2 && !meta.single_end ? "-1 ${files[0]} -2 ${files[1]}" : "-1 ${files.join(' ')}"
    """
    basewise consensus \\
        ${input} \\
        -r ${reference} \\
        --sample '${meta.id}' \\
        -o ${prefix}.consensus.fa.gz \\
        --vcf ${prefix}.consensus.vcf.gz \\
        --variants ${prefix}.consensus.variants.tsv \\
        --aligned ${prefix}.consensus.aligned.fa.gz \\
        --json ${prefix}.consensus.json \\
        --html ${prefix}.consensus.html \\
        --multiqc ${prefix}.consensus_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    gzip </dev/null >${prefix}.consensus.fa.gz
    gzip </dev/null >${prefix}.consensus.vcf.gz
    gzip </dev/null >${prefix}.consensus.aligned.fa.gz
    touch ${prefix}.consensus.variants.tsv
    touch ${prefix}.consensus.json
    touch ${prefix}.consensus.html
    touch ${prefix}.consensus_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
