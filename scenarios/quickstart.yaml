description: The methods side by side, at ε = 1
seed: 1
trials: 10000
hypotheses: {h0: 0.3, h1: 0.7}
alpha: 0.05
epsilon: 1
agents:
  - sprt
  - grouped-sprt
  - {method: dp-sprt, kappa: calibrate, label: dp-sprt calibrated}
  - {method: dp-sprt, label: dp-sprt laplace}
  - {method: dp-sprt, noise: gaussian, label: dp-sprt gaussian}
  - privsprt
  - dp-sprt-subsampled
  - {method: subsample, inner: dp-sprt, label: subsample dp-sprt}
