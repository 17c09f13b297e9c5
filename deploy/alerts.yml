# Alert rules for Prometheus. They expect the scrape job to be named gridshed.
groups:
  - name: gridshed
    rules:
      - alert: GridshedNodeDown
        expr: up{job="gridshed"} == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: GridshedNodeNotReady
        expr: min by (instance, check) (gridshed_ready) == 0
        for: 1m
        annotations:
          summary: "{{ $labels.instance }} fails the check {{ $labels.check }}."
      - alert: GridshedTurningRequestsAway
        expr: sum by (instance, cause) (rate(gridshed_turned_away_total{cause!="rate_limit"}[2m])) > 0
        for: 5m
        annotations:
          summary: "{{ $labels.instance }} answers 503, because of: {{ $labels.cause }}."
      - alert: GridshedFailing
        expr: sum by (instance) (increase(gridshed_requests_total{status="500"}[10m])) > 0
        annotations:
          summary: "{{ $labels.instance }} has failed at a request, and its log says why."
      - alert: GridshedSlow
        expr: >
          histogram_quantile(0.99,
            sum by (instance, le) (rate(gridshed_request_seconds_bucket{face="openadr"}[5m]))) > 1
        for: 10m
        annotations:
          summary: "{{ $labels.instance }} takes over a second to answer VENs."
      - alert: GridshedVensSilent
        expr: >
          max(gridshed_vens{health="silent"})
            / sum(max by (health) (gridshed_vens{health!="never_connected"})) > 0.1
        for: 10m
        annotations:
          summary: More than a tenth of the VENs are silent.
      - alert: GridshedNoticesWaiting
        expr: max(gridshed_notices{state="pending"}) > 0
        for: 30m
        annotations:
          summary: The outbox has not been empty for half an hour.
      - alert: GridshedNoJobs
        expr: absent(gridshed_job_held)
        for: 2m
        annotations:
          summary: No node runs the background jobs.
