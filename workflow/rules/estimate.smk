rule estimate:
    """Fit all the models of a study in one job, since starting one costs more than most fits."""
    input:
        lambda wildcards: PLAN.inputs("estimate", wildcards.study),
    output:
        directory("results/{study}/fits"),
    log:
        "logs/estimate/{study}.log",
    wildcard_constraints:
        study=STUDY,
    params:
        code=lambda wildcards: PLAN.code("estimate", wildcards.study),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    message:
        "estimate {wildcards.study}"
    shell:
        "{STEP:q} --log {log:q} --threads {threads} estimate {wildcards.study:q}"
