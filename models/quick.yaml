# Tiny networks, to try a file or a script in seconds. Not for real forecasts.
format_version: 1
models:
  encoder_decoder_lstm: &tiny
    lookback: 12
    units: [8]
    refit_epochs: 0
    training: {epochs: 2, samples_per_epoch: 512, averaging: 0}
  multivariate_lstm: *tiny
  attention_lstm: &attention
    <<: *tiny
    dense_units: [8]
  standalone_lstm: *attention
  ensemble_lstm:
    network:
      <<: *attention
      regularisation: {batch_norm: false}
    members:
      - {units: [8], learning_rate: 0.003, dropout: 0.3}
      - {units: [12], learning_rate: 0.002, dropout: 0.4}
      - {units: [6], learning_rate: 0.004, dropout: 0.2}
  adaptive_nvar: {delays: 6, adam_steps: 3, lbfgs_steps: 3}
  boosted_trees: {trees: 15, leaves: 7, max_rows: 4000}
