title: The leaderboard on the subjects that played no part in developing auto
data:
  - {source: ../../../shared/data/ssvep.npz, n_labeled: [2, 6], subjects: [7, 8, 9, 10, 11, 12]}
  - {source: ../../../shared/data/cho2017_16ch.npz, n_labeled: [5, 25]}
  - {source: ../../../shared/data/physionet_lr.npz, n_labeled: [5, 15], subjects: [4, 5]}
  - {source: ../../../shared/data/bci4_2a_s9.npz, n_labeled: [6, 36], protocol: cross-session}
  - {source: BNCI2015_003, n_labeled: [6, 32], subjects: [9, 10], max_trials: 600}
  - source: ../../../shared/data/arithmetic.npz
    n_labeled: [0]
    subjects: [12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23]
pipelines:
  [auto, clb, dct, rct, prl, str, rpa, opt, opt-labels, mt, ma, rct+svm, prl+svm, rct+lr, ea, mdwm, tsa, mekt, rct-online]
sources: pool
target_view: all
metric: balanced_accuracy
repeats: 5
