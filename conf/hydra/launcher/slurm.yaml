defaults:
  - submitit_slurm

partition: null
account: null
timeout_min: 120
mem_gb: null  # null fits it to the largest dataset of the sweep, and 0 makes no request
array_parallelism: 64
cpus_per_task: 1
max_num_timeout: 20  # a job that runs out of time is requeued, and resumes from its checkpoint
signal_delay_s: 30
