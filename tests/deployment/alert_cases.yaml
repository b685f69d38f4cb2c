# For `promtool test rules`. Each check names every alert that is firing.
rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
  - name: one pod down is no alert, and both are
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast", pod="a"}'
        values: 1x5 0x40
      - series: 'up{namespace="plant", job="wearcast", pod="b"}'
        values: 1x20 0x25
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples: []
      - {expr: *firing, eval_time: 30m, exp_samples: [{labels: '{alertname="WearcastDown"}', value: 1}]}

  - name: a worker without models
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_models_loaded{namespace="plant", job="wearcast", pod="a"}'
        values: 2x40
      - series: 'wearcast_models_loaded{namespace="plant", job="wearcast", pod="b"}'
        values: 2x10 0x30
    promql_expr_test:
      - {expr: *firing, eval_time: 13m, exp_samples: []}
      - {expr: *firing, eval_time: 20m, exp_samples: [{labels: '{alertname="WearcastNoModels"}', value: 1}]}

  - name: 5xx on the API counts; bad requests and failed probes do not
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_http_requests_total{namespace="plant", job="wearcast", route="/v1/models/{name}/predict", status="422"}'
        values: 0+100x60
      - series: 'wearcast_http_requests_total{namespace="plant", job="wearcast", route="/health/ready", status="503"}'
        values: 0+12x60
      - series: 'wearcast_http_requests_total{namespace="plant", job="wearcast", route="/v1/models/{name}/predict", status="500"}'
        values: 0x30 5+5x29
    promql_expr_test:
      - {expr: *firing, eval_time: 29m, exp_samples: []}
      - {expr: *firing, eval_time: 55m, exp_samples: [{labels: '{alertname="WearcastErrors"}', value: 1}]}

  - name: slow single units count; slow fleets do not
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_http_request_duration_seconds_bucket{namespace="plant", job="wearcast", route="/v1/models/{name}/predict", le="1.0"}'
        values: 0+100x30 3000x29
      - series: 'wearcast_http_request_duration_seconds_bucket{namespace="plant", job="wearcast", route="/v1/models/{name}/predict", le="5.0"}'
        values: 0+100x60
      - series: 'wearcast_http_request_duration_seconds_bucket{namespace="plant", job="wearcast", route="/v1/models/{name}/predict", le="+Inf"}'
        values: 0+100x60
      - series: 'wearcast_http_request_duration_seconds_bucket{namespace="plant", job="wearcast", route="/v1/models/{name}/fleet", le="1.0"}'
        values: 0x60
      - series: 'wearcast_http_request_duration_seconds_bucket{namespace="plant", job="wearcast", route="/v1/models/{name}/fleet", le="5.0"}'
        values: 0+100x60
      - series: 'wearcast_http_request_duration_seconds_bucket{namespace="plant", job="wearcast", route="/v1/models/{name}/fleet", le="+Inf"}'
        values: 0+100x60
    promql_expr_test:
      - {expr: *firing, eval_time: 29m, exp_samples: []}
      - {expr: *firing, eval_time: 55m, exp_samples: [{labels: '{alertname="WearcastSlow"}', value: 1}]}

  - name: a version caught while being copied is no alert, and one that stays bad is
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_model_versions_skipped{namespace="plant", job="wearcast", model="pump"}'
        values: 0 1 0x10 1x20
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: []}
      - {expr: *firing, eval_time: 25m, exp_samples: [{labels: '{alertname="WearcastVersionSkipped"}', value: 1}]}

  - name: the store goes away
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_store_last_read_timestamp_seconds{namespace="plant", job="wearcast"}'
        values: 0+60x20 1200x30
    promql_expr_test:
      - {expr: *firing, eval_time: 24m, exp_samples: []}
      - {expr: *firing, eval_time: 35m, exp_samples: [{labels: '{alertname="WearcastStoreUnreachable"}', value: 1}]}

  - name: a fleet drifts; a handful of odd units, or another warning, is no drift
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_predictions_total{namespace="plant", job="wearcast", model="pump", version="1"}'
        values: 0+10x90
      - series: 'wearcast_prediction_warnings_total{namespace="plant", job="wearcast", model="pump", code="extrapolation"}'
        values: 0+10x90
      - series: 'wearcast_prediction_warnings_total{namespace="plant", job="wearcast", model="pump", code="unlike_population"}'
        values: 0x35 10+10x54
      - series: 'wearcast_predictions_total{namespace="plant", job="wearcast", model="fan", version="1"}'
        values: 0 3x89
      - series: 'wearcast_prediction_warnings_total{namespace="plant", job="wearcast", model="fan", code="unlike_population"}'
        values: 0 3x89
    promql_expr_test:
      - {expr: *firing, eval_time: 35m, exp_samples: []}
      - {expr: *firing, eval_time: 85m, exp_samples: [{labels: '{alertname="WearcastFleetDrifting"}', value: 1}]}

  - name: a few doubts are no alert, and half the answers are
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_predictions_total{namespace="plant", job="wearcast", model="pump", version="1"}'
        values: 0+10x90
      - series: 'wearcast_untrusted_predictions_total{namespace="plant", job="wearcast", model="pump"}'
        values: 0+1x35 45+10x54
    promql_expr_test:
      - {expr: *firing, eval_time: 35m, exp_samples: []}
      - {expr: *firing, eval_time: 85m, exp_samples: [{labels: '{alertname="WearcastAnswersUntrusted"}', value: 1}]}

  - name: eight workers starting is no alert, and one dying every minute is
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_worker_starts_total{namespace="plant", job="wearcast"}'
        values: 8x20 9+1x20
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: []}
      - {expr: *firing, eval_time: 35m, exp_samples: [{labels: '{alertname="WearcastWorkersRestarting"}', value: 1}]}

  - name: a container that is killed twice is an alert, though its counter never moves
    interval: 1m
    input_series:
      - series: 'up{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_worker_starts_total{namespace="plant", job="wearcast"}'
        values: 1x90
      - series: 'wearcast_start_time_seconds{namespace="plant", job="wearcast"}'
        values: 0x10 660x10 1320x60
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: []}
      - {expr: *firing, eval_time: 30m, exp_samples: [{labels: '{alertname="WearcastWorkersRestarting"}', value: 1}]}
