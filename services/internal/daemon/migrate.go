package daemon

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/store"
)

const migrateRetry = time.Second

var errStopped = errors.New("stopped without being asked to")

// Migrating has a service bring the schema up to date first, and fail if it cannot. With Postgres
// down the service starts anyway, since a flatten may need it, and the check waits for Postgres.
func Migrating(service Service) Service {
	return func(ctx context.Context, rt *Runtime, cfg config.Config) error {
		err := store.Migrate(ctx, cfg.DatabaseURL)
		if err != nil && !store.IsUnavailable(err) {
			return err
		}
		group, ctx := errgroup.WithContext(ctx)
		group.Go(func() error {
			for store.IsUnavailable(err) {
				select {
				case <-ctx.Done():
					return nil
				case <-time.After(migrateRetry):
					err = store.Migrate(ctx, cfg.DatabaseURL)
				}
			}
			return err
		})
		group.Go(func() error { return cmp.Or(service(ctx, rt, cfg), context.Cause(ctx), errStopped) })
		return group.Wait()
	}
}
