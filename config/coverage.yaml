# How often the 95% intervals of `copulab fit` hold the true parameter.
name: coverage
seed: 20150605
replications: 400
sample_sizes: [100]
margins: ranks
intervals: true
families:
  - {family: gaussian, tau: 0.5}
  - {family: gumbel, tau: 0.3}
  - {family: clayton, tau: 0.7}
# Each interval but ML's takes 200 refits. The Rosenblatt estimators take most of the time.
estimators: [ml, emp_cvm, emp_ks, emp_l1, kendall_cvm, kendall_ks, kendall_l1, itau, irho,
             rosenblatt_cvm, rosenblatt_ks, rosenblatt_l1, mmd]
