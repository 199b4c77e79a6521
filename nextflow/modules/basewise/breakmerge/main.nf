process BASEWISE_BREAKMERGE {
    tag "${meta.id}"
    label 'process_medium'

    input:
    tuple val(meta), path(contigs, stageAs: 'contigs/*'), path(long_reads, stageAs: 'long_reads/*')

    output:
    tuple val(meta), path("${prefix}.break-merge.fa.gz"), emit: fasta
    tuple val(meta), path("${prefix}.break-merge.breaks.bed"), emit: breaks
    tuple val(meta), path("${prefix}.break-merge.agp"), emit: agp
    tuple val(meta), path("${prefix}.break-merge.fills.fa.gz"), emit: fills
    tuple val(meta), path("${prefix}.break-merge.decisions.tsv"), emit: decisions
    tuple val(meta), path("${prefix}.break-merge.json"), emit: json
    tuple val(meta), path("${prefix}.break-merge.html"), emit: html
    tuple val(meta), path("${prefix}.break-merge_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    basewise break-merge \\
        ${contigs} \\
        ${long_reads} \\
        --breaks ${prefix}.break-merge.breaks.bed \\
        -o ${prefix}.break-merge.fa.gz \\
        --agp ${prefix}.break-merge.agp \\
        --fills ${prefix}.break-merge.fills.fa.gz \\
        --decisions ${prefix}.break-merge.decisions.tsv \\
        --json ${prefix}.break-merge.json \\
        --html ${prefix}.break-merge.html \\
        --multiqc ${prefix}.break-merge_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    gzip </dev/null >${prefix}.break-merge.fa.gz
    touch ${prefix}.break-merge.breaks.bed
    touch ${prefix}.break-merge.agp
    gzip </dev/null >${prefix}.break-merge.fills.fa.gz
    touch ${prefix}.break-merge.decisions.tsv
    touch ${prefix}.break-merge.json
    touch ${prefix}.break-merge.html
    touch ${prefix}.break-merge_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
