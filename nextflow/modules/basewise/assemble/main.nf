process BASEWISE_ASSEMBLE {
    tag "${meta.id}"
    label 'process_medium'

    input:
    tuple val(meta), path(reads, stageAs: 'reads/*')

    output:
    tuple val(meta), path("${prefix}.assemble.fa.gz"), emit: fasta
    tuple val(meta), path("${prefix}.assemble.gfa.gz"), emit: gfa
    tuple val(meta), path("${prefix}.assemble.json"), emit: json
    tuple val(meta), path("${prefix}.assemble.html"), emit: html
    tuple val(meta), path("${prefix}.assemble_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    def files = [reads].flatten()
    if (files.size() > 3 && !meta.single_end) {
        error("Join the lanes of ${meta.id} into two files of mates and one of long reads, or set meta.single_end")
    }
    def input = files.size() > 1 && !meta.single_end ? "${files.drop(2).join(' ')} -1 ${files[0]} -2 ${files[1]}" : files.join(' ')
    """
    basewise assemble \\
        ${input} \\
        -o ${prefix}.assemble.fa.gz \\
        --gfa ${prefix}.assemble.gfa.gz \\
        --json ${prefix}.assemble.json \\
        --html ${prefix}.assemble.html \\
        --multiqc ${prefix}.assemble_mqc.json \\
        --threads ${task.cpus} \\
        ${args}

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    gzip </dev/null >${prefix}.assemble.fa.gz
    gzip </dev/null >${prefix}.assemble.gfa.gz
    touch ${prefix}.assemble.json
    touch ${prefix}.assemble.html
    touch ${prefix}.assemble_mqc.json

    echo '"${task.process}":' >versions.yml
    echo "    basewise: \$(basewise --version | cut -d ' ' -f 2)" >>versions.yml
    """
}
