rule weights:
    """Build the weights of a study."""
    input:
        lambda wildcards: PLAN.inputs("weights", wildcards.study),
    output:
        directory("results/{study}/weights"),
    log:
        "logs/weights/{study}.log",
    wildcard_constraints:
        study=STUDY,
    params:
        code=lambda wildcards: PLAN.code("weights", wildcards.study),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    message:
        "weights {wildcards.study}"
    shell:
        "{STEP:q} --log {log:q} --threads {threads} weights {wildcards.study:q}"
