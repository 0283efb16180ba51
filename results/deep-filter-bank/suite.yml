title: The filter bank from two raw recordings of 15 trials each, over five seeds
data:
  - source: recordings.csv
    events: {T1: left hand, T2: right hand}
    band: [8, 30]
    window: [0.5, 2.5]
    channels: [FC3, FCz, FC4, C5, C3, C1, Cz, C2, C4, C6, CP3, CPz, CP4]
pipelines: [mdm, fbcsp, spdnet, dot-100, dot]
n_labeled: 0
metric: accuracy
repeats: 5
reseed: true
