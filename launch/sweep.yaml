# Locally:       painjax sweep launch/sweep.yaml
# Through W&B:   wandb sweep launch/sweep.yaml, then the `wandb agent` command that it prints.
name: painjax-example
program: painjax
method: grid
metric: {name: accuracy, goal: maximize}
# The agent writes each combination to a JSON file, which is a sweep of one run.
command: [painjax, sweep, "${args_json_file}", --out, runs/sweep, --wandb, online]
parameters:
  method: {values: [fcn, alstm]}
  data: {value: simulated}
  classes: {values: ["T0,T4", "T0,T2"]}
  preset: {value: quick}
  split: {value: "kfold:4"}
  seed: {values: [0, 1]}
  learning_rate: {values: [0.003, 0.01]}
