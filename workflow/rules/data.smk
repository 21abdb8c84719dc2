rule fetch:
    """Download a dataset's raw files, or take them from the mirror."""
    input:
        lambda wildcards: PLAN.inputs("fetch", wildcards.dataset),
    output:
        "data/clean/{dataset}/fetched.json",
    log:
        "logs/fetch/{dataset}.log",
    wildcard_constraints:
        dataset=DATASET,
    params:
        code=lambda wildcards: PLAN.code("fetch", wildcards.dataset),
    localrule: True  # the nodes of a cluster often have no network
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    message:
        "fetch {wildcards.dataset}"
    shell:
        "{STEP:q} --log {log:q} --threads {threads} fetch {wildcards.dataset:q}"


rule clean:
    """Make a dataset's panel from its raw files."""
    input:
        lambda wildcards: PLAN.inputs("clean", wildcards.dataset),
    output:
        "data/clean/{dataset}/panel.parquet",
        "data/clean/{dataset}/about.json",
    log:
        "logs/clean/{dataset}.log",
    wildcard_constraints:
        dataset=DATASET,
    params:
        code=lambda wildcards: PLAN.code("clean", wildcards.dataset),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    message:
        "clean {wildcards.dataset}"
    shell:
        "{STEP:q} --log {log:q} --threads {threads} clean {wildcards.dataset:q}"
