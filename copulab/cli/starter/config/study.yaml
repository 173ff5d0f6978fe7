# Run it with `copulab run`. After any edit, only what is new is computed.
name: study
seed: 1
replications: 100
sample_sizes: [50, 200]
margins: ranks
families:
  - {family: gaussian, theta: [0.2, 0.5, 0.8]}
  - {family: clayton, tau: {from: 0.2, to: 0.8, step: 0.3}}
estimators:  # `copulab list` shows them all
  - ml
  - emp_cvm
  - kendall_cvm
  - my_tau  # from estimators/my_tau.py
