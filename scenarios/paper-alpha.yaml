description: The DP-SPRT paper's sweep of the error targets, on two instances
seed: 1
trials: 1000
hypotheses:
  - {h0: 0.3, h1: 0.7}
  - {h0: 0.45, h1: 0.55}
alpha: [0.01, 0.05, 0.1]
epsilon: 1
truth: h0
agents:
  - {method: sprt, label: SPRT}
  - {method: dp-sprt, noise: laplace, label: DP-SPRT Laplace}
  - {method: dp-sprt, noise: gaussian, label: DP-SPRT Gaussian}
  - {method: dp-sprt-subsampled, label: DP-SPRT subsampled}
  - {method: privsprt, label: PrivSPRT}
  # The paper calibrates the thresholds on 100 runs, far fewer than the default.
  - {method: privsprt, calibration_trials: 100, label: PrivSPRT 100 runs}
