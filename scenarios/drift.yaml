description: What a mean that drifts from H0 to H1 does to the decisions
seed: 1
trials: 10000
hypotheses: {h0: 0.3, h1: 0.7}
alpha: 0.05
epsilon: [0.1, 0.2, 0.5, 1, 2, 5, 10]
# H0 is true at the start, so the share that accepts H1 would be at most α without the drift.
truth: h0
source: {kind: drift, to: h1, over: 200}
agents:
  - {method: sprt, label: SPRT}
  - {method: dp-sprt, label: DP-SPRT}
  - {method: dp-sprt, kappa: calibrate, label: DP-SPRT calibrated}
  - {method: grouped-sprt, label: Grouped SPRT}
