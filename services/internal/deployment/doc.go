// Package deployment tests Sluice as it is deployed: the Compose file and the monitoring in deploy/,
// a fleet of executors, and a Postgres failover. It has no code of its own.
package deployment
