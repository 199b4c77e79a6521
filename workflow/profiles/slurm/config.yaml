executor: slurm
jobs: 100
# Shared file systems are slow to show a new file.
latency-wait: 60
# Each retry asks for twice the memory.
retries: 2
default-resources:
  # Minutes. Add slurm_partition and slurm_account here if your cluster needs them.
  runtime: 240
