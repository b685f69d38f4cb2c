# Generated from service/wearcast/api by `make openapi`.
openapi: 3.1.0
info:
  description: |
    How long a degrading unit will last, from its own readings and a model fitted to its fleet.

    `horizon` and `remaining` count from the unit's age, and `time` from its time zero. Values,
    thresholds and times are in the model's own units. A percentile's `probability` is that of having
    failed. What is never reached, or is not finite, is `null` with a warning.

    The routes for one unit all take the same body, and each ignores what it has no use for. An unknown
    field is refused. Every response carries `X-Request-ID`, which is the request's own if it sent one.
  title: wearcast
  version: 0.1.0
security:
- {}
- bearer: []
- header: []
tags:
- name: Questions
- name: Models
- name: Operations
paths:
  /v1/models/{name}/predict:
    post:
      operationId: predict
      tags: [Questions]
      summary: Reliability, percentiles of remaining life and rate shape
      responses:
        '200':
          description: Reliability, percentiles of remaining life and rate shape.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PredictAnswer'
        '400':
          $ref: '#/components/responses/NotJson'
        '401':
          $ref: '#/components/responses/Unauthorized'
        '404':
          $ref: '#/components/responses/NotFound'
        '408':
          $ref: '#/components/responses/TooSlow'
        '413':
          $ref: '#/components/responses/TooLarge'
        '415':
          $ref: '#/components/responses/NotJsonType'
        '422':
          $ref: '#/components/responses/Invalid'
        '503':
          $ref: '#/components/responses/Unavailable'
      parameters:
      - $ref: '#/components/parameters/name'
      - in: query
        name: version
        description: Pins a version. The default is the newest.
        schema:
          type: integer
          minimum: 1
        required: false
      requestBody:
        required: false
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PredictRequest'
            example:
              unit:
                id: A-17
                times: [0, 0.5, 1.0]
                values: [0, 1.1, 2.3]
              horizons: [2, 3]
              probabilities: [0.1, 0.5]
  /v1/models/{name}/reliability:
    post:
      operationId: reliability
      tags: [Questions]
      summary: The probability of still working at each horizon
      responses:
        '200':
          description: The probability of still working at each horizon.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ReliabilityAnswer'
        '400':
          $ref: '#/components/responses/NotJson'
        '401':
          $ref: '#/components/responses/Unauthorized'
        '404':
          $ref: '#/components/responses/NotFound'
        '408':
          $ref: '#/components/responses/TooSlow'
        '413':
          $ref: '#/components/responses/TooLarge'
        '415':
          $ref: '#/components/responses/NotJsonType'
        '422':
          $ref: '#/components/responses/Invalid'
        '503':
          $ref: '#/components/responses/Unavailable'
      parameters:
      - $ref: '#/components/parameters/name'
      - in: query
        name: version
        description: Pins a version. The default is the newest.
        schema:
          type: integer
          minimum: 1
        required: false
      requestBody:
        required: false
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PredictRequest'
            example:
              unit:
                id: A-17
                times: [0, 0.5, 1.0]
                values: [0, 1.1, 2.3]
              horizons: [2, 3, 4]
  /v1/models/{name}/percentiles:
    post:
      operationId: percentiles
      tags: [Questions]
      summary: Percentiles and the mean of remaining life
      responses:
        '200':
          description: Percentiles and the mean of remaining life.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PercentilesAnswer'
        '400':
          $ref: '#/components/responses/NotJson'
        '401':
          $ref: '#/components/responses/Unauthorized'
        '404':
          $ref: '#/components/responses/NotFound'
        '408':
          $ref: '#/components/responses/TooSlow'
        '413':
          $ref: '#/components/responses/TooLarge'
        '415':
          $ref: '#/components/responses/NotJsonType'
        '422':
          $ref: '#/components/responses/Invalid'
        '503':
          $ref: '#/components/responses/Unavailable'
      parameters:
      - $ref: '#/components/parameters/name'
      - in: query
        name: version
        description: Pins a version. The default is the newest.
        schema:
          type: integer
          minimum: 1
        required: false
      requestBody:
        required: false
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PredictRequest'
            example:
              unit:
                id: A-17
                times: [0, 0.5, 1.0]
                values: [0, 1.1, 2.3]
              probabilities: [0.1, 0.5, 0.9]
  /v1/models/{name}/rate-shape:
    post:
      operationId: rateShape
      tags: [Questions]
      summary: Whether the rate is constant, increasing, decreasing, bathtub or unimodal
      responses:
        '200':
          description: Whether the rate is constant, increasing, decreasing, bathtub or unimodal.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/RateShapeAnswer'
        '400':
          $ref: '#/components/responses/NotJson'
        '401':
          $ref: '#/components/responses/Unauthorized'
        '404':
          $ref: '#/components/responses/NotFound'
        '408':
          $ref: '#/components/responses/TooSlow'
        '413':
          $ref: '#/components/responses/TooLarge'
        '415':
          $ref: '#/components/responses/NotJsonType'
        '422':
          $ref: '#/components/responses/Invalid'
        '503':
          $ref: '#/components/responses/Unavailable'
      parameters:
      - $ref: '#/components/parameters/name'
      - in: query
        name: version
        description: Pins a version. The default is the newest.
        schema:
          type: integer
          minimum: 1
        required: false
      requestBody:
        required: false
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PredictRequest'
            example:
              unit:
                id: A-17
                times: [0, 0.5, 1.0]
                values: [0, 1.1, 2.3]
  /v1/models/{name}/forecast:
    post:
      operationId: forecast
      tags: [Questions]
      summary: Future values with a predictive band
      responses:
        '200':
          description: Future values with a predictive band.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ForecastAnswer'
        '400':
          $ref: '#/components/responses/NotJson'
        '401':
          $ref: '#/components/responses/Unauthorized'
        '404':
          $ref: '#/components/responses/NotFound'
        '408':
          $ref: '#/components/responses/TooSlow'
        '413':
          $ref: '#/components/responses/TooLarge'
        '415':
          $ref: '#/components/responses/NotJsonType'
        '422':
          $ref: '#/components/responses/Invalid'
        '503':
          $ref: '#/components/responses/Unavailable'
      parameters:
      - $ref: '#/components/parameters/name'
      - in: query
        name: version
        description: Pins a version. The default is the newest.
        schema:
          type: integer
          minimum: 1
        required: false
      requestBody:
        required: false
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PredictRequest'
            example:
              unit:
                id: A-17
                times: [0, 0.5, 1.0]
                values: [0, 1.1, 2.3]
              horizons: [1, 2, 3]
  /v1/models/{name}/maintenance:
    post:
      operationId: maintenance
      tags: [Questions]
      summary: When to inspect and when to replace
      responses:
        '200':
          description: When to inspect and when to replace.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/MaintenanceAnswer'
        '400':
          $ref: '#/components/responses/NotJson'
        '401':
          $ref: '#/components/responses/Unauthorized'
        '404':
          $ref: '#/components/responses/NotFound'
        '408':
          $ref: '#/components/responses/TooSlow'
        '413':
          $ref: '#/components/responses/TooLarge'
        '415':
          $ref: '#/components/responses/NotJsonType'
        '422':
          $ref: '#/components/responses/Invalid'
        '503':
          $ref: '#/components/responses/Unavailable'
      parameters:
      - $ref: '#/components/parameters/name'
      - in: query
        name: version
        description: Pins a version. The default is the newest.
        schema:
          type: integer
          minimum: 1
        required: false
      requestBody:
        required: false
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/MaintenanceRequest'
            example:
              unit:
                id: A-17
                times: [0, 0.5, 1.0]
                values: [0, 1.1, 2.3]
              risk_limit: 0.01
              planned_cost: 100
              failure_cost: 1000
  /v1/models/{name}/fleet:
    post:
      operationId: fleet
      tags: [Questions]
      summary: Predictions for many units, ranked by risk, and the failures to expect
      responses:
        '200':
          description: Predictions for many units, ranked by risk, and the failures to expect.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/FleetAnswer'
        '400':
          $ref: '#/components/responses/NotJson'
        '401':
          $ref: '#/components/responses/Unauthorized'
        '404':
          $ref: '#/components/responses/NotFound'
        '408':
          $ref: '#/components/responses/TooSlow'
        '413':
          $ref: '#/components/responses/TooLarge'
        '415':
          $ref: '#/components/responses/NotJsonType'
        '422':
          $ref: '#/components/responses/Invalid'
        '503':
          $ref: '#/components/responses/Unavailable'
      parameters:
      - $ref: '#/components/parameters/name'
      - in: query
        name: version
        description: Pins a version. The default is the newest.
        schema:
          type: integer
          minimum: 1
        required: false
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/FleetRequest'
            example:
              units:
              - id: A-17
                times: [0, 0.5, 1.0]
                values: [0, 1.1, 2.3]
              - id: A-18
                times: [0, 0.5, 1.0]
                values: [0, 1.5, 2.9]
              horizons: [2, 3]
  /v1/models:
    get:
      operationId: listModels
      tags: [Models]
      summary: The models
      responses:
        '200':
          description: The models.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelList'
        '401':
          $ref: '#/components/responses/Unauthorized'
        '422':
          $ref: '#/components/responses/Invalid'
  /v1/models/{name}:
    get:
      operationId: getModel
      tags: [Models]
      summary: A model's document
      responses:
        '200':
          description: A model's document.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Model'
        '401':
          $ref: '#/components/responses/Unauthorized'
        '404':
          $ref: '#/components/responses/NotFound'
        '422':
          $ref: '#/components/responses/Invalid'
        '503':
          $ref: '#/components/responses/Unavailable'
      parameters:
      - $ref: '#/components/parameters/name'
      - in: query
        name: version
        description: Pins a version. The default is the newest.
        schema:
          type: integer
          minimum: 1
        required: false
  /health/live:
    get:
      operationId: live
      tags: [Operations]
      summary: Whether the process is running
      responses:
        '200':
          description: Whether the process is running.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Health'
      security: []
  /health/ready:
    get:
      operationId: ready
      tags: [Operations]
      summary: Whether a model is loaded
      responses:
        '200':
          description: Whether a model is loaded.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Health'
        '503':
          $ref: '#/components/responses/Unavailable'
      security: []
  /metrics:
    get:
      operationId: metrics
      tags: [Operations]
      summary: Prometheus metrics, over all workers
      responses:
        '200':
          description: Prometheus metrics, over all workers.
          content:
            text/plain:
              schema:
                type: string
      security: []
components:
  schemas:
    Fault:
      type: object
      properties:
        field:
          type: [string, 'null']
          description: The dotted path of what is wrong.
        detail:
          type: string
          description: The cause and the remedy.
      required: [detail, field]
      additionalProperties: true
    Problem:
      type: object
      properties:
        type:
          type: string
          description: 'Always `about:blank`: the status says what kind of problem it is.'
        title:
          type: string
          description: The status in words.
        status:
          type: integer
          description: The HTTP status.
        detail:
          type: string
          description: The cause and the remedy.
        request_id:
          type: string
          description: As in the `X-Request-ID` header and the log.
        field:
          type: [string, 'null']
          description: The first field at fault.
        errors:
          type: array
          description: Under 422, the faults that were found.
          items:
            $ref: '#/components/schemas/Fault'
      required: [detail, request_id, status, title, type]
      additionalProperties: true
    Shape:
      type: object
      properties:
        label:
          type: string
          description: The most probable shape.
          enum: [constant, increasing, decreasing, bathtub, unimodal]
        probabilities:
          type: object
          description: 'Of each of: constant, increasing, decreasing, bathtub, unimodal.'
          additionalProperties:
            type: number
      required: [label, probabilities]
      additionalProperties: true
    RateShape:
      type: object
      properties:
        label:
          type: string
          description: The most probable shape.
          enum: [constant, increasing, decreasing, bathtub, unimodal]
        probabilities:
          type: object
          description: 'Of each of: constant, increasing, decreasing, bathtub, unimodal.'
          additionalProperties:
            type: number
        unit_specific:
          type: boolean
          description: Whether units of this model can differ in shape.
        published_rule:
          description: By the curve's parameters alone, over unlimited time.
          anyOf:
          - $ref: '#/components/schemas/Shape'
          - type: 'null'
      required: [label, probabilities, published_rule, unit_specific]
      additionalProperties: true
    Percentile:
      type: object
      properties:
        lower:
          type: [number, 'null']
          description: Lower bound for parameter uncertainty.
        upper:
          type: [number, 'null']
          description: Upper bound; null if it is not finite.
        time:
          type: [number, 'null']
          description: Counted from the unit's time zero.
        date:
          type: [string, 'null']
          description: 'With `in_service`: that time, in UTC.'
        remaining:
          type: [number, 'null']
          description: Counted from the unit's age; null if never.
        probability:
          type: number
          description: The probability of having failed within `remaining`.
          minimum: 0
          maximum: 1
      required: [probability, remaining, time]
      additionalProperties: true
    Bounds:
      type: object
      properties:
        lower:
          type: [number, 'null']
          description: Lower bound for parameter uncertainty.
        upper:
          type: [number, 'null']
          description: Upper bound; null if it is not finite.
      additionalProperties: true
    Reliability:
      type: object
      properties:
        lower:
          type: [number, 'null']
          description: Lower bound for parameter uncertainty.
        upper:
          type: [number, 'null']
          description: Upper bound; null if it is not finite.
        time:
          type: [number, 'null']
          description: Counted from the unit's time zero.
        date:
          type: [string, 'null']
          description: 'With `in_service`: that time, in UTC.'
        horizon:
          type: number
          description: Counted from the unit's age.
        value:
          type: number
          description: The probability of still working.
          minimum: 0
          maximum: 1
      required: [horizon, time, value]
      additionalProperties: true
    FailureMode:
      type: object
      properties:
        mode:
          type: integer
          description: Its number among the model's `failure_modes`.
        name:
          type: [string, 'null']
          description: Its name in the table of lifetimes.
        probability:
          type: number
          description: The probability that the unit will fail in this way.
          minimum: 0
          maximum: 1
      required: [mode, name, probability]
      additionalProperties: true
    SensorContribution:
      type: object
      properties:
        sensor:
          type: string
          description: Its name.
        value:
          type: [number, 'null']
          description: Its part in the change of the health index. If the model has no index, it is the
            log of its factor on the hazard.
      required: [sensor, value]
      additionalProperties: true
    ModelVersion:
      type: object
      properties:
        name:
          type: string
          description: The model's name in the store.
        version:
          type: integer
          description: Its version.
      required: [name, version]
      additionalProperties: true
    Notice:
      type: object
      properties:
        code:
          type: string
          description: 'For programs. One of: ignored_readings, replacement_assumed, recorded_failure,
            recorded_removal, initial_value_assumed, season_removed, untrusted_units, stress_ignored,
            stress_assumed, sudden_risk, threshold_ignored, covariates_ignored, missing_covariate, unseen_category,
            missing_sensors, stray_conditions, lifetime_only, averaged_readings, pooled_readings, thinned_readings,
            unused_history, near_threshold, missing_characteristic, late_start, extrapolation, beyond_threshold,
            stress_extrapolation, never_reached, infinite_mean, far_tail, doubtful_reading, last_reading_ignored,
            recalibration_assumed, unlike_population, worn_for_age, few_draws, overdue, crossed_earlier,
            threshold_behind_start, far_extrapolation, own_trend, season_unknown, baseline_unknown, untested_stress,
            at_rest, older_than_fleet, unseen_regime, unseen_covariate, uncertain_law, few_sensors, units_left_out,
            not_converged, too_few_units, contradicts_readings, worse_model, poor_coverage, worse_than_age,
            readings_unused, ridge, early_failures, few_failures, late_entry, repeated_units, unlike_units,
            destructive_test.'
        severity:
          type: string
          description: A doubt is a reason not to act on the answer as it is.
          enum: [note, doubt]
        message:
          type: string
          description: For people.
      required: [code, message, severity]
      additionalProperties: true
    FailureCauses:
      type: object
      properties:
        wear:
          type: [number, 'null']
          description: The probability that wear ends the life; null once it has ended.
          minimum: 0
          maximum: 1
        sudden:
          type: [number, 'null']
          description: The probability that a sudden failure ends the life.
          minimum: 0
          maximum: 1
      required: [sudden, wear]
      additionalProperties: true
    RemainingLife:
      type: object
      properties:
        median:
          type: [number, 'null']
          description: Counted from the unit's age; null if never.
        lower:
          type: [number, 'null']
          description: At a `credible_level` of 0.9, the 5th percentile.
        upper:
          type: [number, 'null']
          description: At that level, the 95th percentile.
      required: [lower, median, upper]
      additionalProperties: true
    PaceChange:
      type: object
      properties:
        probability:
          type: number
          description: The probability that the unit's pace of wear has changed for good.
          minimum: 0
          maximum: 1
        time:
          type: [number, 'null']
          description: The likeliest time of the change; null if there is no sign of one.
        factor:
          type: [number, 'null']
          description: The new pace as a multiple of what it would have been.
      required: [factor, probability, time]
      additionalProperties: true
    FollowedEvent:
      type: object
      properties:
        time:
          type: number
          description: On the unit's clock.
        characteristic:
          type: string
          description: Which characteristic or sensor, if there are several.
        kind:
          type: string
          description: What happened.
          enum: [replaced, recalibrated, failed, removed]
        assumed:
          type: boolean
          description: Whether it was inferred from the readings.
      required: [assumed, kind, time]
      additionalProperties: true
    IgnoredReading:
      type: object
      properties:
        time:
          type: number
          description: On the unit's clock.
        characteristic:
          type: string
          description: Which characteristic or sensor, if there are several.
        value:
          type: number
          description: As it was given.
        reason:
          type: string
          description: Why it was left out.
          enum: [outlier, impossible, out_of_range, recovery, stuck, disagrees]
      required: [reason, time, value]
      additionalProperties: true
    CharacteristicPredict:
      type: object
      properties:
        rate_shape:
          description: How the rate changes over life. See `characteristics` if several.
          anyOf:
          - $ref: '#/components/schemas/RateShape'
          - type: 'null'
        percentiles:
          type: array
          description: One for each probability.
          items:
            $ref: '#/components/schemas/Percentile'
        mean_remaining:
          type: [number, 'null']
          description: Null if it is not finite.
        mean_remaining_bounds:
          description: Bounds on `mean_remaining`.
          $ref: '#/components/schemas/Bounds'
        reliability:
          type: array
          description: One for each horizon.
          items:
            $ref: '#/components/schemas/Reliability'
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        threshold:
          type: number
          description: Its threshold.
        fails_first:
          type: number
          description: The probability that it is the one to end the unit's life.
          minimum: 0
          maximum: 1
        pace_change:
          description: Its own change of pace, or null as above.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
      required: [fails_first, mean_remaining, pace_change, percentiles, rate_shape, reliability, status,
        threshold]
      additionalProperties: true
    FleetUnit:
      type: object
      properties:
        risk_rank:
          type: integer
          description: 1 is the unit most likely to fail by the nearest horizon.
        rate_shape:
          description: How the rate changes over life. See `characteristics` if several.
          anyOf:
          - $ref: '#/components/schemas/RateShape'
          - type: 'null'
        percentiles:
          type: array
          description: One for each probability.
          items:
            $ref: '#/components/schemas/Percentile'
        mean_remaining:
          type: [number, 'null']
          description: Null if it is not finite.
        mean_remaining_bounds:
          description: Bounds on `mean_remaining`.
          $ref: '#/components/schemas/Bounds'
        reliability:
          type: array
          description: One for each horizon.
          items:
            $ref: '#/components/schemas/Reliability'
        health_index:
          type: [number, 'null']
          description: 'Run to failure: about 0 when new, and 1 at failure.'
        failure_modes:
          type: array
          description: One for each, if the model has modes.
          items:
            $ref: '#/components/schemas/FailureMode'
        sensor_contributions:
          type: array
          description: 'Run to failure: what moved the index, or raised the risk, the largest first.'
          items:
            $ref: '#/components/schemas/SensorContribution'
        threshold:
          type: [number, 'null']
          description: Null with several characteristics, and in a run-to-failure model.
        thresholds:
          type: object
          description: With several characteristics.
          additionalProperties:
            type: number
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        model:
          description: The version that answered.
          $ref: '#/components/schemas/ModelVersion'
        trusted:
          type: boolean
          description: False when any warning is a doubt.
        warnings:
          type: array
          description: Reasons to treat the answer with care.
          items:
            $ref: '#/components/schemas/Notice'
        unit_id:
          type: [string, 'null']
          description: The `id` that was sent.
        age:
          type: number
          description: The last reading's time, or the age that was sent.
        count:
          type: integer
          description: The like units that it stands for, if not 1.
        stress:
          type: number
          description: The stress that the answer assumes.
        stress_plan:
          type: array
          description: As it was sent, in order.
          items:
            type: object
            additionalProperties: {}
        failure_causes:
          description: Under a model of sudden failure too.
          $ref: '#/components/schemas/FailureCauses'
        remaining_life:
          description: Holds the life itself with probability `credible_level`.
          $ref: '#/components/schemas/RemainingLife'
        pace_change:
          description: It is null if the model does not allow for a change of pace.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
        renewed_at:
          type: [number, 'null']
          description: When the present part was fitted, if not at 0.
        events:
          type: array
          description: The present part's events, given or assumed.
          items:
            $ref: '#/components/schemas/FollowedEvent'
        ignored_readings:
          type: array
          description: The present part's readings that were left out.
          items:
            $ref: '#/components/schemas/IgnoredReading'
        characteristics:
          type: object
          description: Each characteristic's answer, if there are several.
          additionalProperties:
            $ref: '#/components/schemas/CharacteristicPredict'
      required: [age, events, ignored_readings, mean_remaining, model, pace_change, percentiles, rate_shape,
        reliability, remaining_life, renewed_at, risk_rank, status, threshold, time_unit, trusted, unit_id,
        value_unit, warnings]
      additionalProperties: true
    RejectedUnit:
      type: object
      properties:
        unit_id:
          type: [string, 'null']
          description: The `id` that was sent.
        error:
          description: Its `field` begins with `unit`, as in `predict`.
          $ref: '#/components/schemas/Fault'
      required: [error, unit_id]
      additionalProperties: true
    Step:
      type: object
      properties:
        from:
          type: number
          description: Counted from the unit's age.
          minimum: 0
        stress:
          type: number
          description: Under the power link, 0 is a rest.
      required: [from, stress]
      additionalProperties: false
    Readings:
      type: object
      properties:
        times:
          type: [array, 'null']
          maxItems: 100000
          description: Time in service at each reading, in the model's `time_unit`, in any order.
          items:
            type: number
            minimum: 0
        dates:
          type: [array, 'null']
          maxItems: 100000
          description: 'In place of `times`: the ISO 8601 date of each reading. Needs `in_service`.'
          items:
            type: string
        values:
          type: [array, 'null']
          maxItems: 100000
          description: The readings, in the model's `value_unit`. A null is no reading.
          items:
            type: [number, 'null']
        stresses:
          type: [array, 'null']
          maxItems: 100000
          description: 'In place of `stress`: the stress between each time and the one before it.'
          items:
            type: [number, 'null']
      additionalProperties: false
    Event:
      type: object
      properties:
        kind:
          type: string
          enum: [replaced, recalibrated]
          description: A new part starts a new life. A new gauge shifts the level.
        time:
          type: [number, 'null']
          description: A reading at this time is taken after it.
          minimum: 0
        date:
          type: [string, 'null']
          description: In place of `time`. Needs `in_service`.
        characteristic:
          type: [string, 'null']
          description: The characteristic whose gauge was recalibrated. By default all were.
      required: [kind]
      additionalProperties: false
    Unit:
      type: object
      properties:
        times:
          type: [array, 'null']
          maxItems: 100000
          description: Time in service at each reading, in the model's `time_unit`, in any order.
          items:
            type: number
            minimum: 0
        dates:
          type: [array, 'null']
          maxItems: 100000
          description: 'In place of `times`: the ISO 8601 date of each reading. Needs `in_service`.'
          items:
            type: string
        values:
          type: [array, 'null']
          maxItems: 100000
          description: The readings, in the model's `value_unit`. A null is no reading.
          items:
            type: [number, 'null']
        stresses:
          type: [array, 'null']
          maxItems: 100000
          description: 'In place of `stress`: the stress between each time and the one before it.'
          items:
            type: [number, 'null']
        id:
          type: [string, integer, 'null']
          description: Echoed, as text, in `unit_id`.
          maxLength: 200
        characteristics:
          type: [object, 'null']
          description: 'For a model of several characteristics: the readings of each, by name.'
          additionalProperties:
            $ref: '#/components/schemas/Readings'
        sensors:
          type: [object, 'null']
          description: 'For a run-to-failure model: each sensor and operating condition, by name, with
            a value or a null for each of `times`.'
          additionalProperties:
            type: [array, 'null']
            maxItems: 100000
            items:
              type: [number, 'null']
        covariates:
          type: [object, 'null']
          description: The unit's covariates, by name. Leaving one out widens the answer.
          additionalProperties:
            description: A number or a category.
            type: [number, string, 'null', 'null']
        age:
          type: [number, 'null']
          description: An age after the last reading at which the unit is known to be working.
          minimum: 0
        age_known:
          type: [boolean, 'null']
          description: False if the times count from when the readings began, and not from new. The unit
            is then answered from its condition.
        count:
          type: [integer, 'null']
          minimum: 1
          maximum: 1000000000
          description: 'In a fleet: the number of like units that this one stands for.'
        as_of:
          type: [string, 'null']
          description: 'In place of `age`: a date on which it is known to be working.'
        in_service:
          type: [string, 'null']
          description: The date of its time zero. With it, answers carry dates. UTC unless stated.
        stress:
          type: [number, 'null']
          description: 'For an accelerated model: the stress it has been running at.'
        events:
          type: [array, 'null']
          maxItems: 1000
          description: Replacements and recalibrations, in any order.
          items:
            $ref: '#/components/schemas/Event'
        threshold:
          type: [number, 'null']
          description: The unit's own threshold. It overrides any other.
        thresholds:
          type: [object, 'null']
          description: The unit's own, by characteristic.
          additionalProperties:
            type: number
        relative_threshold:
          type: [number, 'null']
          description: 'In place of `threshold`: a multiple of its initial value.'
          exclusiveMinimum: 0
      additionalProperties: false
    PredictRequest:
      type: object
      properties:
        horizons:
          type: [array, 'null']
          maxItems: 200
          description: Times ahead of the unit's age. The default suits the model.
          items:
            type: number
            minimum: 0
        probabilities:
          type: [array, 'null']
          maxItems: 200
          description: 'Probabilities of having failed: 0.1 is the B10 life. Default 0.1, 0.5, 0.9.'
          items:
            type: number
            exclusiveMinimum: 0
            exclusiveMaximum: 1
        threshold:
          type: [number, 'null']
          description: Overrides the model's failure threshold.
        thresholds:
          type: [object, 'null']
          description: Overrides thresholds by characteristic.
          additionalProperties:
            type: number
        relative_threshold:
          type: [number, 'null']
          description: 'In place of `threshold`: a multiple of each unit''s initial value, such as 0.8.'
          exclusiveMinimum: 0
        outliers:
          default: ignore
          enum: [ignore, keep, null]
          description: '`keep` takes every reading within the model''s valid range at its word.'
        credible_level:
          type: [number, 'null']
          default: 0.9
          description: The probability between `lower` and `upper`.
          exclusiveMinimum: 0
          exclusiveMaximum: 1
        stress:
          type: [number, 'null']
          description: 'For an accelerated model: the stress from now on.'
        stress_plan:
          type: [array, 'null']
          maxItems: 100
          description: Changes of stress to come. The stress before the first is not affected.
          items:
            $ref: '#/components/schemas/Step'
        bounds:
          default: true
          description: '`false` leaves out the parameter bounds and the interval for a fleet''s count
            of failures, for speed.'
          type: [boolean, 'null', 'null']
        joint:
          default: accurate
          enum: [accurate, published, null]
          description: With several characteristics, `published` takes the unit's reliability as the copula
            of theirs, C(R₁, R₂), as the literature does.
        unit:
          description: Leave it out to ask about a new unit.
          anyOf:
          - $ref: '#/components/schemas/Unit'
          - type: 'null'
      additionalProperties: false
    PredictAnswer:
      type: object
      properties:
        rate_shape:
          description: How the rate changes over life. See `characteristics` if several.
          anyOf:
          - $ref: '#/components/schemas/RateShape'
          - type: 'null'
        percentiles:
          type: array
          description: One for each probability.
          items:
            $ref: '#/components/schemas/Percentile'
        mean_remaining:
          type: [number, 'null']
          description: Null if it is not finite.
        mean_remaining_bounds:
          description: Bounds on `mean_remaining`.
          $ref: '#/components/schemas/Bounds'
        reliability:
          type: array
          description: One for each horizon.
          items:
            $ref: '#/components/schemas/Reliability'
        health_index:
          type: [number, 'null']
          description: 'Run to failure: about 0 when new, and 1 at failure.'
        failure_modes:
          type: array
          description: One for each, if the model has modes.
          items:
            $ref: '#/components/schemas/FailureMode'
        sensor_contributions:
          type: array
          description: 'Run to failure: what moved the index, or raised the risk, the largest first.'
          items:
            $ref: '#/components/schemas/SensorContribution'
        threshold:
          type: [number, 'null']
          description: Null with several characteristics, and in a run-to-failure model.
        thresholds:
          type: object
          description: With several characteristics.
          additionalProperties:
            type: number
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        model:
          description: The version that answered.
          $ref: '#/components/schemas/ModelVersion'
        trusted:
          type: boolean
          description: False when any warning is a doubt.
        warnings:
          type: array
          description: Reasons to treat the answer with care.
          items:
            $ref: '#/components/schemas/Notice'
        unit_id:
          type: [string, 'null']
          description: The `id` that was sent.
        age:
          type: number
          description: The last reading's time, or the age that was sent.
        count:
          type: integer
          description: The like units that it stands for, if not 1.
        stress:
          type: number
          description: The stress that the answer assumes.
        stress_plan:
          type: array
          description: As it was sent, in order.
          items:
            type: object
            additionalProperties: {}
        failure_causes:
          description: Under a model of sudden failure too.
          $ref: '#/components/schemas/FailureCauses'
        remaining_life:
          description: Holds the life itself with probability `credible_level`.
          $ref: '#/components/schemas/RemainingLife'
        pace_change:
          description: It is null if the model does not allow for a change of pace.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
        renewed_at:
          type: [number, 'null']
          description: When the present part was fitted, if not at 0.
        events:
          type: array
          description: The present part's events, given or assumed.
          items:
            $ref: '#/components/schemas/FollowedEvent'
        ignored_readings:
          type: array
          description: The present part's readings that were left out.
          items:
            $ref: '#/components/schemas/IgnoredReading'
        characteristics:
          type: object
          description: Each characteristic's answer, if there are several.
          additionalProperties:
            $ref: '#/components/schemas/CharacteristicPredict'
      required: [age, events, ignored_readings, mean_remaining, model, pace_change, percentiles, rate_shape,
        reliability, remaining_life, renewed_at, status, threshold, time_unit, trusted, unit_id, value_unit,
        warnings]
      additionalProperties: true
    CharacteristicReliability:
      type: object
      properties:
        reliability:
          type: array
          description: One for each horizon.
          items:
            $ref: '#/components/schemas/Reliability'
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        threshold:
          type: number
          description: Its threshold.
        fails_first:
          type: number
          description: The probability that it is the one to end the unit's life.
          minimum: 0
          maximum: 1
        pace_change:
          description: Its own change of pace, or null as above.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
      required: [fails_first, pace_change, reliability, status, threshold]
      additionalProperties: true
    ReliabilityAnswer:
      type: object
      properties:
        reliability:
          type: array
          description: One for each horizon.
          items:
            $ref: '#/components/schemas/Reliability'
        health_index:
          type: [number, 'null']
          description: 'Run to failure: about 0 when new, and 1 at failure.'
        failure_modes:
          type: array
          description: One for each, if the model has modes.
          items:
            $ref: '#/components/schemas/FailureMode'
        sensor_contributions:
          type: array
          description: 'Run to failure: what moved the index, or raised the risk, the largest first.'
          items:
            $ref: '#/components/schemas/SensorContribution'
        threshold:
          type: [number, 'null']
          description: Null with several characteristics, and in a run-to-failure model.
        thresholds:
          type: object
          description: With several characteristics.
          additionalProperties:
            type: number
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        model:
          description: The version that answered.
          $ref: '#/components/schemas/ModelVersion'
        trusted:
          type: boolean
          description: False when any warning is a doubt.
        warnings:
          type: array
          description: Reasons to treat the answer with care.
          items:
            $ref: '#/components/schemas/Notice'
        unit_id:
          type: [string, 'null']
          description: The `id` that was sent.
        age:
          type: number
          description: The last reading's time, or the age that was sent.
        count:
          type: integer
          description: The like units that it stands for, if not 1.
        stress:
          type: number
          description: The stress that the answer assumes.
        stress_plan:
          type: array
          description: As it was sent, in order.
          items:
            type: object
            additionalProperties: {}
        failure_causes:
          description: Under a model of sudden failure too.
          $ref: '#/components/schemas/FailureCauses'
        remaining_life:
          description: Holds the life itself with probability `credible_level`.
          $ref: '#/components/schemas/RemainingLife'
        pace_change:
          description: It is null if the model does not allow for a change of pace.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
        renewed_at:
          type: [number, 'null']
          description: When the present part was fitted, if not at 0.
        events:
          type: array
          description: The present part's events, given or assumed.
          items:
            $ref: '#/components/schemas/FollowedEvent'
        ignored_readings:
          type: array
          description: The present part's readings that were left out.
          items:
            $ref: '#/components/schemas/IgnoredReading'
        characteristics:
          type: object
          description: Each characteristic's answer, if there are several.
          additionalProperties:
            $ref: '#/components/schemas/CharacteristicReliability'
      required: [age, events, ignored_readings, model, pace_change, reliability, remaining_life, renewed_at,
        status, threshold, time_unit, trusted, unit_id, value_unit, warnings]
      additionalProperties: true
    CharacteristicPercentiles:
      type: object
      properties:
        percentiles:
          type: array
          description: One for each probability.
          items:
            $ref: '#/components/schemas/Percentile'
        mean_remaining:
          type: [number, 'null']
          description: Null if it is not finite.
        mean_remaining_bounds:
          description: Bounds on `mean_remaining`.
          $ref: '#/components/schemas/Bounds'
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        threshold:
          type: number
          description: Its threshold.
        fails_first:
          type: number
          description: The probability that it is the one to end the unit's life.
          minimum: 0
          maximum: 1
        pace_change:
          description: Its own change of pace, or null as above.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
      required: [fails_first, mean_remaining, pace_change, percentiles, status, threshold]
      additionalProperties: true
    PercentilesAnswer:
      type: object
      properties:
        percentiles:
          type: array
          description: One for each probability.
          items:
            $ref: '#/components/schemas/Percentile'
        mean_remaining:
          type: [number, 'null']
          description: Null if it is not finite.
        mean_remaining_bounds:
          description: Bounds on `mean_remaining`.
          $ref: '#/components/schemas/Bounds'
        health_index:
          type: [number, 'null']
          description: 'Run to failure: about 0 when new, and 1 at failure.'
        failure_modes:
          type: array
          description: One for each, if the model has modes.
          items:
            $ref: '#/components/schemas/FailureMode'
        sensor_contributions:
          type: array
          description: 'Run to failure: what moved the index, or raised the risk, the largest first.'
          items:
            $ref: '#/components/schemas/SensorContribution'
        threshold:
          type: [number, 'null']
          description: Null with several characteristics, and in a run-to-failure model.
        thresholds:
          type: object
          description: With several characteristics.
          additionalProperties:
            type: number
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        model:
          description: The version that answered.
          $ref: '#/components/schemas/ModelVersion'
        trusted:
          type: boolean
          description: False when any warning is a doubt.
        warnings:
          type: array
          description: Reasons to treat the answer with care.
          items:
            $ref: '#/components/schemas/Notice'
        unit_id:
          type: [string, 'null']
          description: The `id` that was sent.
        age:
          type: number
          description: The last reading's time, or the age that was sent.
        count:
          type: integer
          description: The like units that it stands for, if not 1.
        stress:
          type: number
          description: The stress that the answer assumes.
        stress_plan:
          type: array
          description: As it was sent, in order.
          items:
            type: object
            additionalProperties: {}
        failure_causes:
          description: Under a model of sudden failure too.
          $ref: '#/components/schemas/FailureCauses'
        remaining_life:
          description: Holds the life itself with probability `credible_level`.
          $ref: '#/components/schemas/RemainingLife'
        pace_change:
          description: It is null if the model does not allow for a change of pace.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
        renewed_at:
          type: [number, 'null']
          description: When the present part was fitted, if not at 0.
        events:
          type: array
          description: The present part's events, given or assumed.
          items:
            $ref: '#/components/schemas/FollowedEvent'
        ignored_readings:
          type: array
          description: The present part's readings that were left out.
          items:
            $ref: '#/components/schemas/IgnoredReading'
        characteristics:
          type: object
          description: Each characteristic's answer, if there are several.
          additionalProperties:
            $ref: '#/components/schemas/CharacteristicPercentiles'
      required: [age, events, ignored_readings, mean_remaining, model, pace_change, percentiles, remaining_life,
        renewed_at, status, threshold, time_unit, trusted, unit_id, value_unit, warnings]
      additionalProperties: true
    CharacteristicRateShape:
      type: object
      properties:
        rate_shape:
          description: How the rate changes over life. See `characteristics` if several.
          anyOf:
          - $ref: '#/components/schemas/RateShape'
          - type: 'null'
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        threshold:
          type: number
          description: Its threshold.
        fails_first:
          type: number
          description: The probability that it is the one to end the unit's life.
          minimum: 0
          maximum: 1
        pace_change:
          description: Its own change of pace, or null as above.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
      required: [fails_first, pace_change, rate_shape, status, threshold]
      additionalProperties: true
    RateShapeAnswer:
      type: object
      properties:
        rate_shape:
          description: How the rate changes over life. See `characteristics` if several.
          anyOf:
          - $ref: '#/components/schemas/RateShape'
          - type: 'null'
        health_index:
          type: [number, 'null']
          description: 'Run to failure: about 0 when new, and 1 at failure.'
        failure_modes:
          type: array
          description: One for each, if the model has modes.
          items:
            $ref: '#/components/schemas/FailureMode'
        sensor_contributions:
          type: array
          description: 'Run to failure: what moved the index, or raised the risk, the largest first.'
          items:
            $ref: '#/components/schemas/SensorContribution'
        threshold:
          type: [number, 'null']
          description: Null with several characteristics, and in a run-to-failure model.
        thresholds:
          type: object
          description: With several characteristics.
          additionalProperties:
            type: number
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        model:
          description: The version that answered.
          $ref: '#/components/schemas/ModelVersion'
        trusted:
          type: boolean
          description: False when any warning is a doubt.
        warnings:
          type: array
          description: Reasons to treat the answer with care.
          items:
            $ref: '#/components/schemas/Notice'
        unit_id:
          type: [string, 'null']
          description: The `id` that was sent.
        age:
          type: number
          description: The last reading's time, or the age that was sent.
        count:
          type: integer
          description: The like units that it stands for, if not 1.
        stress:
          type: number
          description: The stress that the answer assumes.
        stress_plan:
          type: array
          description: As it was sent, in order.
          items:
            type: object
            additionalProperties: {}
        failure_causes:
          description: Under a model of sudden failure too.
          $ref: '#/components/schemas/FailureCauses'
        remaining_life:
          description: Holds the life itself with probability `credible_level`.
          $ref: '#/components/schemas/RemainingLife'
        pace_change:
          description: It is null if the model does not allow for a change of pace.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
        renewed_at:
          type: [number, 'null']
          description: When the present part was fitted, if not at 0.
        events:
          type: array
          description: The present part's events, given or assumed.
          items:
            $ref: '#/components/schemas/FollowedEvent'
        ignored_readings:
          type: array
          description: The present part's readings that were left out.
          items:
            $ref: '#/components/schemas/IgnoredReading'
        characteristics:
          type: object
          description: Each characteristic's answer, if there are several.
          additionalProperties:
            $ref: '#/components/schemas/CharacteristicRateShape'
      required: [age, events, ignored_readings, model, pace_change, rate_shape, remaining_life, renewed_at,
        status, threshold, time_unit, trusted, unit_id, value_unit, warnings]
      additionalProperties: true
    Level:
      type: object
      properties:
        time:
          type: [number, 'null']
          description: Counted from the unit's time zero.
        date:
          type: [string, 'null']
          description: 'With `in_service`: that time, in UTC.'
        horizon:
          type: number
          description: Counted from the unit's age.
        value:
          type: [number, 'null']
          description: The median value.
        lower:
          type: [number, 'null']
          description: The lower edge of the predictive band.
        upper:
          type: [number, 'null']
          description: Its upper edge.
      required: [horizon, lower, time, upper, value]
      additionalProperties: true
    CharacteristicForecast:
      type: object
      properties:
        forecast:
          type: [array, 'null']
          description: One for each horizon. See `characteristics` if there are several.
          items:
            $ref: '#/components/schemas/Level'
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        threshold:
          type: number
          description: Its threshold.
        fails_first:
          type: number
          description: The probability that it is the one to end the unit's life.
          minimum: 0
          maximum: 1
        pace_change:
          description: Its own change of pace, or null as above.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
      required: [fails_first, forecast, pace_change, status, threshold]
      additionalProperties: true
    Indices:
      type: object
      properties:
        time:
          type: number
          description: On the unit's clock.
        indices:
          type: array
          description: The health index, and then the others.
          items:
            type: number
      required: [indices, time]
      additionalProperties: true
    ForecastAnswer:
      type: object
      properties:
        forecast:
          type: [array, 'null']
          description: One for each horizon. See `characteristics` if there are several.
          items:
            $ref: '#/components/schemas/Level'
        health_index:
          type: [number, 'null']
          description: 'Run to failure: about 0 when new, and 1 at failure.'
        failure_modes:
          type: array
          description: One for each, if the model has modes.
          items:
            $ref: '#/components/schemas/FailureMode'
        sensor_contributions:
          type: array
          description: 'Run to failure: what moved the index, or raised the risk, the largest first.'
          items:
            $ref: '#/components/schemas/SensorContribution'
        threshold:
          type: [number, 'null']
          description: Null with several characteristics, and in a run-to-failure model.
        thresholds:
          type: object
          description: With several characteristics.
          additionalProperties:
            type: number
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        model:
          description: The version that answered.
          $ref: '#/components/schemas/ModelVersion'
        trusted:
          type: boolean
          description: False when any warning is a doubt.
        warnings:
          type: array
          description: Reasons to treat the answer with care.
          items:
            $ref: '#/components/schemas/Notice'
        unit_id:
          type: [string, 'null']
          description: The `id` that was sent.
        age:
          type: number
          description: The last reading's time, or the age that was sent.
        count:
          type: integer
          description: The like units that it stands for, if not 1.
        stress:
          type: number
          description: The stress that the answer assumes.
        stress_plan:
          type: array
          description: As it was sent, in order.
          items:
            type: object
            additionalProperties: {}
        failure_causes:
          description: Under a model of sudden failure too.
          $ref: '#/components/schemas/FailureCauses'
        remaining_life:
          description: Holds the life itself with probability `credible_level`.
          $ref: '#/components/schemas/RemainingLife'
        pace_change:
          description: It is null if the model does not allow for a change of pace.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
        renewed_at:
          type: [number, 'null']
          description: When the present part was fitted, if not at 0.
        events:
          type: array
          description: The present part's events, given or assumed.
          items:
            $ref: '#/components/schemas/FollowedEvent'
        ignored_readings:
          type: array
          description: The present part's readings that were left out.
          items:
            $ref: '#/components/schemas/IgnoredReading'
        characteristics:
          type: object
          description: Each characteristic's answer, if there are several.
          additionalProperties:
            $ref: '#/components/schemas/CharacteristicForecast'
        index_history:
          type: array
          description: 'Run to failure: means of groups of readings.'
          items:
            $ref: '#/components/schemas/Indices'
      required: [age, events, forecast, ignored_readings, model, pace_change, remaining_life, renewed_at,
        status, threshold, time_unit, trusted, unit_id, value_unit, warnings]
      additionalProperties: true
    MaintenanceRequest:
      type: object
      properties:
        horizons:
          type: [array, 'null']
          maxItems: 200
          description: Times ahead of the unit's age. The default suits the model.
          items:
            type: number
            minimum: 0
        probabilities:
          type: [array, 'null']
          maxItems: 200
          description: 'Probabilities of having failed: 0.1 is the B10 life. Default 0.1, 0.5, 0.9.'
          items:
            type: number
            exclusiveMinimum: 0
            exclusiveMaximum: 1
        threshold:
          type: [number, 'null']
          description: Overrides the model's failure threshold.
        thresholds:
          type: [object, 'null']
          description: Overrides thresholds by characteristic.
          additionalProperties:
            type: number
        relative_threshold:
          type: [number, 'null']
          description: 'In place of `threshold`: a multiple of each unit''s initial value, such as 0.8.'
          exclusiveMinimum: 0
        outliers:
          default: ignore
          enum: [ignore, keep, null]
          description: '`keep` takes every reading within the model''s valid range at its word.'
        credible_level:
          type: [number, 'null']
          default: 0.9
          description: The probability between `lower` and `upper`.
          exclusiveMinimum: 0
          exclusiveMaximum: 1
        stress:
          type: [number, 'null']
          description: 'For an accelerated model: the stress from now on.'
        stress_plan:
          type: [array, 'null']
          maxItems: 100
          description: Changes of stress to come. The stress before the first is not affected.
          items:
            $ref: '#/components/schemas/Step'
        bounds:
          default: true
          description: '`false` leaves out the parameter bounds and the interval for a fleet''s count
            of failures, for speed.'
          type: [boolean, 'null', 'null']
        joint:
          default: accurate
          enum: [accurate, published, null]
          description: With several characteristics, `published` takes the unit's reliability as the copula
            of theirs, C(R₁, R₂), as the literature does.
        unit:
          description: Leave it out to ask about a new unit.
          anyOf:
          - $ref: '#/components/schemas/Unit'
          - type: 'null'
        risk_limit:
          type: [number, 'null']
          default: 0.01
          description: The highest acceptable probability of failing before the next inspection.
          exclusiveMinimum: 0
          exclusiveMaximum: 1
        planned_cost:
          type: [number, 'null']
          description: The cost of a planned replacement. Give both costs or neither.
          exclusiveMinimum: 0
        failure_cost:
          type: [number, 'null']
          description: The whole cost of a failure, the replacement included.
          exclusiveMinimum: 0
        period:
          type: [number, 'null']
          description: The time between the chances to replace the unit, at each of which it will be asked
            about again. The replacement is then now, or a whole number of periods ahead.
          exclusiveMinimum: 0
      additionalProperties: false
    Inspection:
      type: object
      properties:
        lower:
          type: [number, 'null']
          description: Lower bound for parameter uncertainty.
        upper:
          type: [number, 'null']
          description: Upper bound; null if it is not finite.
        time:
          type: [number, 'null']
          description: Counted from the unit's time zero.
        date:
          type: [string, 'null']
          description: 'With `in_service`: that time, in UTC.'
        remaining:
          type: [number, 'null']
          description: Counted from the unit's age; null if never.
        risk_limit:
          type: number
          description: The probability of wearing out within `remaining`.
          minimum: 0
          maximum: 1
        sudden_risk:
          type: number
          description: The risk of a sudden failure, which inspection cannot prevent.
          minimum: 0
          maximum: 1
      required: [remaining, risk_limit, time]
      additionalProperties: true
    Replacement:
      type: object
      properties:
        time:
          type: [number, 'null']
          description: Counted from the unit's time zero.
        date:
          type: [string, 'null']
          description: 'With `in_service`: that time, in UTC.'
        remaining:
          type: [number, 'null']
          description: Counted from the unit's age; null if never.
        action:
          type: string
          description: What to do.
          enum: [replace, replace_now, run_to_failure]
        failure_probability:
          type: number
          description: The probability of failing before the replacement.
          minimum: 0
          maximum: 1
        cost_rate:
          type: [number, 'null']
          description: The long-run cost for each unit of time.
        run_to_failure_cost_rate:
          type: [number, 'null']
          description: The same with no plan.
        saving:
          type: [number, 'null']
          description: The share of that cost that the plan saves.
        message:
          type: string
          description: The advice in words.
      required: [action, cost_rate, failure_probability, message, remaining, run_to_failure_cost_rate,
        saving, time]
      additionalProperties: true
    MaintenanceAnswer:
      type: object
      properties:
        health_index:
          type: [number, 'null']
          description: 'Run to failure: about 0 when new, and 1 at failure.'
        failure_modes:
          type: array
          description: One for each, if the model has modes.
          items:
            $ref: '#/components/schemas/FailureMode'
        sensor_contributions:
          type: array
          description: 'Run to failure: what moved the index, or raised the risk, the largest first.'
          items:
            $ref: '#/components/schemas/SensorContribution'
        threshold:
          type: [number, 'null']
          description: Null with several characteristics, and in a run-to-failure model.
        thresholds:
          type: object
          description: With several characteristics.
          additionalProperties:
            type: number
        status:
          type: string
          description: '`failed` once the threshold is passed, or on record.'
          enum: [operating, failed]
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        model:
          description: The version that answered.
          $ref: '#/components/schemas/ModelVersion'
        trusted:
          type: boolean
          description: False when any warning is a doubt.
        warnings:
          type: array
          description: Reasons to treat the answer with care.
          items:
            $ref: '#/components/schemas/Notice'
        unit_id:
          type: [string, 'null']
          description: The `id` that was sent.
        age:
          type: number
          description: The last reading's time, or the age that was sent.
        count:
          type: integer
          description: The like units that it stands for, if not 1.
        stress:
          type: number
          description: The stress that the answer assumes.
        stress_plan:
          type: array
          description: As it was sent, in order.
          items:
            type: object
            additionalProperties: {}
        failure_causes:
          description: Under a model of sudden failure too.
          $ref: '#/components/schemas/FailureCauses'
        remaining_life:
          description: Holds the life itself with probability `credible_level`.
          $ref: '#/components/schemas/RemainingLife'
        pace_change:
          description: It is null if the model does not allow for a change of pace.
          anyOf:
          - $ref: '#/components/schemas/PaceChange'
          - type: 'null'
        renewed_at:
          type: [number, 'null']
          description: When the present part was fitted, if not at 0.
        events:
          type: array
          description: The present part's events, given or assumed.
          items:
            $ref: '#/components/schemas/FollowedEvent'
        ignored_readings:
          type: array
          description: The present part's readings that were left out.
          items:
            $ref: '#/components/schemas/IgnoredReading'
        inspection:
          description: The latest next inspection.
          $ref: '#/components/schemas/Inspection'
        replacement:
          description: Null without costs.
          anyOf:
          - $ref: '#/components/schemas/Replacement'
          - type: 'null'
      required: [age, events, ignored_readings, inspection, model, pace_change, remaining_life, renewed_at,
        replacement, status, threshold, time_unit, trusted, unit_id, value_unit, warnings]
      additionalProperties: true
    FleetRequest:
      type: object
      properties:
        horizons:
          type: [array, 'null']
          maxItems: 200
          description: Times ahead of the unit's age. The default suits the model.
          items:
            type: number
            minimum: 0
        probabilities:
          type: [array, 'null']
          maxItems: 200
          description: 'Probabilities of having failed: 0.1 is the B10 life. Default 0.1, 0.5, 0.9.'
          items:
            type: number
            exclusiveMinimum: 0
            exclusiveMaximum: 1
        threshold:
          type: [number, 'null']
          description: Overrides the model's failure threshold.
        thresholds:
          type: [object, 'null']
          description: Overrides thresholds by characteristic.
          additionalProperties:
            type: number
        relative_threshold:
          type: [number, 'null']
          description: 'In place of `threshold`: a multiple of each unit''s initial value, such as 0.8.'
          exclusiveMinimum: 0
        outliers:
          default: ignore
          enum: [ignore, keep, null]
          description: '`keep` takes every reading within the model''s valid range at its word.'
        credible_level:
          type: [number, 'null']
          default: 0.9
          description: The probability between `lower` and `upper`.
          exclusiveMinimum: 0
          exclusiveMaximum: 1
        stress:
          type: [number, 'null']
          description: 'For an accelerated model: the stress from now on.'
        stress_plan:
          type: [array, 'null']
          maxItems: 100
          description: Changes of stress to come. The stress before the first is not affected.
          items:
            $ref: '#/components/schemas/Step'
        bounds:
          default: true
          description: '`false` leaves out the parameter bounds and the interval for a fleet''s count
            of failures, for speed.'
          type: [boolean, 'null', 'null']
        joint:
          default: accurate
          enum: [accurate, published, null]
          description: With several characteristics, `published` takes the unit's reliability as the copula
            of theirs, C(R₁, R₂), as the literature does.
        units:
          type: array
          maxItems: 2000
          description: A unit that cannot be used gets an error in its own result.
          items:
            $ref: '#/components/schemas/Unit'
      required: [units]
      additionalProperties: false
    ExpectedFailures:
      type: object
      properties:
        horizon:
          type: number
          description: Counted from the unit's age.
        value:
          type: number
          description: The expected number, counting units that have already failed.
        lower:
          type: integer
          description: The lower end of the predictive interval for the count.
        upper:
          type: integer
          description: 'Its upper end: the spares to hold.'
      required: [horizon, value]
      additionalProperties: true
    FleetAnswer:
      type: object
      properties:
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        model:
          description: The version that answered.
          $ref: '#/components/schemas/ModelVersion'
        trusted:
          type: boolean
          description: False when any warning is a doubt.
        warnings:
          type: array
          description: Reasons to treat the answer with care.
          items:
            $ref: '#/components/schemas/Notice'
        results:
          type: array
          description: One for each unit, in the order sent.
          items:
            oneOf:
            - $ref: '#/components/schemas/FleetUnit'
            - $ref: '#/components/schemas/RejectedUnit'
        expected_failures:
          type: array
          description: One for each horizon.
          items:
            $ref: '#/components/schemas/ExpectedFailures'
        already_failed:
          type: integer
          description: How many units are past their threshold.
      required: [already_failed, expected_failures, model, results, time_unit, trusted, value_unit, warnings]
      additionalProperties: true
    TrainingData:
      type: object
      properties:
        units:
          type: integer
          description: How many units it was fitted to.
        readings:
          type: integer
          description: How many readings.
      required: [readings, units]
      additionalProperties: true
    Parameter:
      type: object
      properties:
        estimate:
          type: [number, 'null']
          description: The posterior mean, or the maximum.
        sd:
          type: [number, 'null']
          description: Its standard deviation or standard error.
        lower:
          type: [number, 'null']
          description: The lower end of its interval.
        upper:
          type: [number, 'null']
          description: The upper end.
      required: [estimate, lower, sd, upper]
      additionalProperties: true
    Diagnostics:
      type: object
      properties:
        converged:
          type: boolean
          description: Whether the fit can be trusted.
        max_r_hat:
          type: [number, 'null']
          description: Under MCMC, the worst R-hat.
        min_ess:
          type: [number, 'null']
          description: Under MCMC, the least effective sample size.
        divergences:
          type: [integer, 'null']
          description: Under MCMC, the divergent transitions.
      required: [converged, divergences, max_r_hat, min_ess]
      additionalProperties: true
    ListedModel:
      type: object
      properties:
        threshold:
          type: [number, 'null']
          description: Null with several characteristics, and in a run-to-failure model.
        thresholds:
          type: object
          description: With several characteristics.
          additionalProperties:
            type: number
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        name:
          type: string
          description: The model's name in the store.
        version:
          type: integer
          description: Its version.
        model:
          type: string
          description: The model's id, such as `ig-hjorth-re`.
        method:
          type: string
          description: How it was fitted. Paths of sensors are `em`.
          enum: [mcmc, mle, defined, em]
        form:
          type: string
          description: Whether the curve gives the rate or the level.
          enum: [rate, level]
        direction:
          type: [string, 'null']
          description: '`rising` or `falling`; null with several.'
        characteristics:
          type: object
          description: 'With several: each one''s model.'
          additionalProperties:
            type: object
            additionalProperties: {}
        copula:
          type: string
          description: 'With several: how they are joined.'
        relative_threshold:
          type: [number, 'null']
          description: If set, `threshold` is a typical unit's.
        valid_range:
          type: [array, 'null']
          description: Readings outside it are ignored.
          items:
            type: number
        valid_ranges:
          type: object
          description: The valid range by characteristic, if several.
          additionalProperties:
            type: array
            items:
              type: number
        ignored_readings:
          type: array
          description: The first 1,000 that the fit left out, by unit.
          items:
            type: object
            additionalProperties: {}
        events:
          type: array
          description: The first 1,000 events that the fit followed.
          items:
            type: object
            additionalProperties: {}
        covariates:
          type: array
          description: Each one's levels or range.
          items:
            type: object
            additionalProperties: {}
        sudden_failure:
          type: [object, 'null']
          description: The count of such failures, and the hazard's parameters.
          additionalProperties: {}
        pace_changes:
          type: [object, 'null']
          description: The `count` of changes of pace in its fleet, and the `units` that had them. It
            is null if the model does not allow for a change.
          additionalProperties: {}
        sensors:
          type: array
          description: 'Run to failure: the sensors that the model uses.'
          items:
            type: string
        dropped_sensors:
          type: object
          description: The sensors that it does not use, with reasons.
          additionalProperties:
            type: string
        conditions:
          type: array
          description: Its operating conditions.
          items:
            type: string
        regimes:
          type: array
          description: Each one's share and ranges.
          items:
            type: object
            additionalProperties: {}
        indices:
          type: array
          description: How each moves the sensors.
          items:
            type: object
            additionalProperties: {}
        failure_modes:
          type: array
          description: Each one's share, median life and sensors, or its name and law.
          items:
            type: object
            additionalProperties: {}
        lifetimes:
          type: boolean
          description: True if it learned from lifetimes.
        observed:
          type: array
          description: 'Lifetimes: the failed share by age, with no law assumed.'
          items:
            type: object
            additionalProperties: {}
        settings:
          type: object
          description: What cross-validation chose.
          additionalProperties: {}
        stress:
          type: [object, 'null']
          description: The link, tested range and use condition.
          additionalProperties: {}
        description:
          type: [string, 'null']
          description: As given when it was fitted.
        simulated:
          type: boolean
          description: Whether it was fitted to simulated data.
        published_at:
          type: string
          description: When this version was published.
        data:
          description: What it was fitted to.
          $ref: '#/components/schemas/TrainingData'
        parameters:
          type: object
          description: In the data's own units.
          additionalProperties:
            $ref: '#/components/schemas/Parameter'
        criteria:
          type: object
          description: '`log_likelihood`, `aic` and `bic`, or under MCMC `dic`, `p_dic` and `elpd`.'
          additionalProperties: {}
        held_out:
          type: [object, 'null']
          description: 'How it predicted its own units when each was held out: the coverage of its 90
            % intervals, and their score beside that of age alone. Lower scores are better.'
          additionalProperties: {}
        calibration:
          type: [object, 'null']
          description: The correction of its intervals, and how they covered.
          additionalProperties: {}
        diagnostics:
          description: How the fit went.
          $ref: '#/components/schemas/Diagnostics'
        units:
          type: array
          description: Each training unit's effects and rate shape.
          items:
            type: object
            additionalProperties: {}
        example:
          type: object
          description: A `unit` to try in a request.
          additionalProperties: {}
        versions:
          type: array
          description: The versions that can be pinned.
          items:
            type: integer
      required: [criteria, data, description, diagnostics, direction, form, method, model, name, parameters,
        published_at, relative_threshold, simulated, stress, threshold, time_unit, value_unit, version,
        versions]
      additionalProperties: true
    ModelList:
      type: object
      properties:
        models:
          type: array
          description: The newest version of each, without its `units`.
          items:
            $ref: '#/components/schemas/ListedModel'
      required: [models]
      additionalProperties: true
    Model:
      type: object
      properties:
        threshold:
          type: [number, 'null']
          description: Null with several characteristics, and in a run-to-failure model.
        thresholds:
          type: object
          description: With several characteristics.
          additionalProperties:
            type: number
        time_unit:
          type: [string, 'null']
          description: The unit of every time, age and horizon.
        value_unit:
          type: [string, 'null']
          description: The unit of every value and threshold.
        name:
          type: string
          description: The model's name in the store.
        version:
          type: integer
          description: Its version.
        model:
          type: string
          description: The model's id, such as `ig-hjorth-re`.
        method:
          type: string
          description: How it was fitted. Paths of sensors are `em`.
          enum: [mcmc, mle, defined, em]
        form:
          type: string
          description: Whether the curve gives the rate or the level.
          enum: [rate, level]
        direction:
          type: [string, 'null']
          description: '`rising` or `falling`; null with several.'
        characteristics:
          type: object
          description: 'With several: each one''s model.'
          additionalProperties:
            type: object
            additionalProperties: {}
        copula:
          type: string
          description: 'With several: how they are joined.'
        relative_threshold:
          type: [number, 'null']
          description: If set, `threshold` is a typical unit's.
        valid_range:
          type: [array, 'null']
          description: Readings outside it are ignored.
          items:
            type: number
        valid_ranges:
          type: object
          description: The valid range by characteristic, if several.
          additionalProperties:
            type: array
            items:
              type: number
        ignored_readings:
          type: array
          description: The first 1,000 that the fit left out, by unit.
          items:
            type: object
            additionalProperties: {}
        events:
          type: array
          description: The first 1,000 events that the fit followed.
          items:
            type: object
            additionalProperties: {}
        covariates:
          type: array
          description: Each one's levels or range.
          items:
            type: object
            additionalProperties: {}
        sudden_failure:
          type: [object, 'null']
          description: The count of such failures, and the hazard's parameters.
          additionalProperties: {}
        pace_changes:
          type: [object, 'null']
          description: The `count` of changes of pace in its fleet, and the `units` that had them. It
            is null if the model does not allow for a change.
          additionalProperties: {}
        sensors:
          type: array
          description: 'Run to failure: the sensors that the model uses.'
          items:
            type: string
        dropped_sensors:
          type: object
          description: The sensors that it does not use, with reasons.
          additionalProperties:
            type: string
        conditions:
          type: array
          description: Its operating conditions.
          items:
            type: string
        regimes:
          type: array
          description: Each one's share and ranges.
          items:
            type: object
            additionalProperties: {}
        indices:
          type: array
          description: How each moves the sensors.
          items:
            type: object
            additionalProperties: {}
        failure_modes:
          type: array
          description: Each one's share, median life and sensors, or its name and law.
          items:
            type: object
            additionalProperties: {}
        lifetimes:
          type: boolean
          description: True if it learned from lifetimes.
        observed:
          type: array
          description: 'Lifetimes: the failed share by age, with no law assumed.'
          items:
            type: object
            additionalProperties: {}
        settings:
          type: object
          description: What cross-validation chose.
          additionalProperties: {}
        stress:
          type: [object, 'null']
          description: The link, tested range and use condition.
          additionalProperties: {}
        description:
          type: [string, 'null']
          description: As given when it was fitted.
        simulated:
          type: boolean
          description: Whether it was fitted to simulated data.
        published_at:
          type: string
          description: When this version was published.
        data:
          description: What it was fitted to.
          $ref: '#/components/schemas/TrainingData'
        parameters:
          type: object
          description: In the data's own units.
          additionalProperties:
            $ref: '#/components/schemas/Parameter'
        criteria:
          type: object
          description: '`log_likelihood`, `aic` and `bic`, or under MCMC `dic`, `p_dic` and `elpd`.'
          additionalProperties: {}
        held_out:
          type: [object, 'null']
          description: 'How it predicted its own units when each was held out: the coverage of its 90
            % intervals, and their score beside that of age alone. Lower scores are better.'
          additionalProperties: {}
        calibration:
          type: [object, 'null']
          description: The correction of its intervals, and how they covered.
          additionalProperties: {}
        diagnostics:
          description: How the fit went.
          $ref: '#/components/schemas/Diagnostics'
        units:
          type: array
          description: Each training unit's effects and rate shape.
          items:
            type: object
            additionalProperties: {}
        example:
          type: object
          description: A `unit` to try in a request.
          additionalProperties: {}
      required: [criteria, data, description, diagnostics, direction, form, method, model, name, parameters,
        published_at, relative_threshold, simulated, stress, threshold, time_unit, value_unit, version]
      additionalProperties: true
    Health:
      type: object
      properties:
        status:
          type: string
          description: The state that was asked about.
          enum: [live, ready]
      required: [status]
      additionalProperties: true
  responses:
    NotJson:
      description: The body is not JSON.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
    Unauthorized:
      description: The service has API keys, and none of them was sent.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
    NotFound:
      description: There is no such model or version.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
    TooSlow:
      description: The body took over 30 s to arrive.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
    TooLarge:
      description: The body is over 16 MiB.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
    NotJsonType:
      description: The body is not sent as plain `application/json`.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
    Invalid:
      description: A field is unknown or cannot be used. `field` names it.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
    Unavailable:
      description: No model, or not that version, is loaded; or the worker is full.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
  parameters:
    name:
      name: name
      in: path
      description: A name from `/v1/models`.
      schema:
        type: string
        pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$
      example: laser
      required: true
  securitySchemes:
    bearer:
      type: http
      scheme: bearer
    header:
      type: apiKey
      in: header
      name: X-API-Key
