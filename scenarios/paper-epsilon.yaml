description: "The DP-SPRT paper's main experiment: sample size and errors against ε"
seed: 1
trials: 1000
hypotheses: {h0: 0.3, h1: 0.7}
alpha: 0.05
epsilon: [0.1, 0.5, 1, 2, 5, 10, 25, 50, 100]
agents:
  - {method: sprt, label: SPRT}
  - {method: dp-sprt, noise: laplace, label: DP-SPRT Laplace}
  - {method: dp-sprt, noise: gaussian, label: DP-SPRT Gaussian}
  - {method: dp-sprt-subsampled, label: DP-SPRT subsampled}
  - {method: privsprt, label: PrivSPRT}
  # The paper calibrates the thresholds on 100 runs, far fewer than the default.
  - {method: privsprt, calibration_trials: 100, label: PrivSPRT 100 runs}
