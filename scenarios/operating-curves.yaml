description: Decisions and sample size when the true mean is neither hypothesis
seed: 1
trials: 2000
hypotheses: {h0: 0.3, h1: 0.7}
alpha: 0.05
epsilon: 1
truth: [0.1, 0.2, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.8, 0.9]
agents:
  - {method: sprt, label: SPRT}
  - {method: dp-sprt, label: DP-SPRT}
  - {method: dp-sprt, kappa: calibrate, label: DP-SPRT calibrated}
  - {method: grouped-sprt, label: Grouped SPRT}
