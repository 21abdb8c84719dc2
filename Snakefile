# The rules come with stpanel. Files workflow/rules/*.smk in this directory are added to them.
from pathlib import Path

from stpanel.replication.project_files import rule_files

for rule_file in rule_files(Path.cwd()):

    include: str(rule_file)


rule all:
    default_target: True
    localrule: True
    input:
        lambda wildcards: TARGETS,
