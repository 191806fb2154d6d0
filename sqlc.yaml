# One package per consumer, so that each service carries only the queries that its role may run.
version: "2"
sql:
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/executor
    gen:
      go:
        package: executordb
        out: services/executor/internal/books/executordb
        <<: &go
          sql_package: pgx/v5
          omit_unused_structs: true
          omit_sqlc_version: true
          emit_pointers_for_null_types: true
          query_parameter_limit: 3
          overrides:
            - { db_type: pg_catalog.numeric, go_type: github.com/sluice-trading/sluice/pkg/decimal.Decimal }
            - { db_type: pg_catalog.numeric, nullable: true, go_type: github.com/sluice-trading/sluice/pkg/decimal.Decimal }
            - { db_type: timestamptz, go_type: time.Time }
            - { db_type: timestamptz, nullable: true, go_type: { import: time, type: Time, pointer: true } }
            - { db_type: pg_catalog.timestamptz, go_type: time.Time }
            - { db_type: pg_catalog.timestamptz, nullable: true, go_type: { import: time, type: Time, pointer: true } }
  # areas
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/desk
    gen:
      go:
        <<: *go
        package: deskdb
        out: services/internal/desk/deskdb
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/leader
    gen:
      go:
        <<: *go
        package: leaderdb
        out: services/internal/leader/leaderdb
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/intake
    gen:
      go:
        <<: *go
        package: submissiondb
        out: internal/submission/submissiondb
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/inspect
    gen:
      go:
        <<: *go
        package: inspectdb
        out: services/executor/internal/inspect/inspectdb
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/limits
    gen:
      go:
        <<: *go
        package: limitsdb
        out: services/internal/limitstore/limitsdb
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/bots
    gen:
      go:
        <<: *go
        package: botsdb
        out: services/internal/bots/botsdb
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/relay
    gen:
      go:
        <<: *go
        package: relaydb
        out: services/relay/internal/relaydb
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/drill
    gen:
      go:
        <<: *go
        package: drilldb
        out: services/internal/drill/drilldb
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/tokens
    gen:
      go:
        <<: *go
        package: tokensdb
        out: services/internal/tokens/tokensdb
  - engine: postgresql
    schema: sql/migrations
    queries: sql/queries/manager
    gen:
      go:
        <<: *go
        package: managerdb
        out: services/manager/internal/managerdb
