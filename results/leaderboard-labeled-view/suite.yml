title: The leaderboard's cells with N > 0, where alignment sees only the labelled target trials
data:
  - {source: ../../../shared/data/ssvep.npz, n_labeled: [2, 6]}
  - {source: ../../../shared/data/cho2017_16ch.npz, n_labeled: [5, 25]}
  - {source: ../../../shared/data/physionet_lr.npz, n_labeled: [5, 15]}
  - {source: ../../../shared/data/bci4_2a_s9.npz, n_labeled: [6, 36], protocol: cross-session}
  - {source: BNCI2015_003, n_labeled: [6, 32], subjects: [6, 7, 8, 9, 10], max_trials: 600}
pipelines: [auto, clb, dct, rct, prl, rpa, rct+svm, rct+lr, mdwm]
sources: pool
target_view: labeled
metric: balanced_accuracy
repeats: 5
