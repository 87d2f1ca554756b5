description: The DP-SPRT paper's distributions of stopping times, with its tuned κ
seed: 1
trials: 1000
hypotheses:
  - {h0: 0.3, h1: 0.7}
  - {h0: 0.45, h1: 0.55}
  - {h0: 0.05, h1: 0.25}
alpha: 0.1
epsilon: 1
agents:
  - {method: dp-sprt, label: DP-SPRT Laplace}
  # The paper finds this κ on the first instance, and gives none for the other two.
  - {method: dp-sprt, kappa: 0.5, label: DP-SPRT κ=0.5}
  - {method: dp-sprt, kappa: calibrate, label: DP-SPRT calibrated}
  - {method: privsprt, label: PrivSPRT}
  # The paper calibrates the thresholds on 100 runs, far fewer than the default.
  - {method: privsprt, calibration_trials: 100, label: PrivSPRT 100 runs}
