description: The calibrated methods and the grouped SPRT beside DP-SPRT, across ε
seed: 1
trials: 10000
hypotheses: {h0: 0.3, h1: 0.7}
alpha: 0.05
epsilon: [0.1, 0.2, 0.5, 1, 2, 5, 10]
agents:
  - {method: sprt, label: SPRT}
  - {method: dp-sprt, label: DP-SPRT}
  - {method: dp-sprt, kappa: calibrate, label: DP-SPRT calibrated}
  - {method: subsample, inner: dp-sprt, label: DP-SPRT in subsample}
  - {method: privsprt, label: PrivSPRT}
  - {method: grouped-sprt, label: Grouped SPRT}
