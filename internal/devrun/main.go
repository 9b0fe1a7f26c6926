// Command devrun is `make run` and `make demo`: it starts the collector and the agent, and stops both together.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"sync"
	"syscall"
	"time"
)

func main() {
	demo := flag.Bool("demo", false, "use a throwaway folder, and send made-up events")
	flag.Parse()
	if err := run(*demo); err != nil {
		fmt.Fprintln(os.Stderr, "make run:", err)
		os.Exit(1)
	}
}

func run(demo bool) error {
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	events := "127.0.0.1:" + cmp.Or(os.Getenv("AUTHLOG_EVENTS_PORT"), "8470")
	agent := cmp.Or(os.Getenv("AUTHLOG_LISTEN"), "127.0.0.1:8471")
	store, where := "sqlite", cmp.Or(os.Getenv("AUTHLOG_DATA_DIR"), "./data")
	var settings []string
	if os.Getenv("AUTHLOG_COLLECTOR_URL") == "" || demo {
		settings = append(settings, "AUTHLOG_COLLECTOR_URL=http://"+events)
	}
	if demo {
		folder, err := os.MkdirTemp("", "authlog-demo-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(folder)
		// Made-up events must never reach a real log.
		settings = append(settings, "AUTHLOG_DATA_DIR="+folder, "AUTHLOG_ELASTICSEARCH_URL=", "AUTHLOG_ELASTICSEARCH_CLOUD_ID=")
		where = folder + ", which is deleted at the end"
	} else if os.Getenv("AUTHLOG_ELASTICSEARCH_URL")+os.Getenv("AUTHLOG_ELASTICSEARCH_CLOUD_ID") != "" {
		store, where = "elasticsearch", "Elasticsearch"
	}
	for variable, address := range map[string]string{"AUTHLOG_EVENTS_PORT": events, "AUTHLOG_LISTEN": agent} {
		if isListening(interrupted, address) {
			return fmt.Errorf("%s is in use: stop what listens there, or set %s", address, variable)
		}
	}

	g := newGroup(interrupted, settings)
	g.start("otelcol-authlog", "--config", "deploy/collector/"+store+".yaml", "--set", "service.telemetry.logs.level=warn")
	g.await(func() bool { return isListening(g.ctx, events) })
	g.start("authlog", "serve")
	g.await(func() bool { return answers(g.ctx, "http://"+agent+"/healthz") })
	if g.ctx.Err() == nil {
		fmt.Printf(banner, where, events, agent)
	}
	if demo {
		g.start("authlog", "demo")
	}
	g.running.Wait()
	// Ctrl-C reaches the programs too, and one of them may be seen to end first.
	select {
	case <-interrupted.Done():
		return nil
	case <-time.After(100 * time.Millisecond):
		return context.Cause(g.ctx)
	}
}

const banner = `
authlog is running. Events are stored in %[1]s. Ctrl-C stops it.

  Send events   curl http://%[2]s/v1/events -d '{"name":"uaf.authentication.ratelimited","user":{"username":"user1@example.org"}}'
  Console       http://%[3]s/
  CSV           http://%[3]s/api/v1/logs/export
  Metrics       http://%[3]s/metrics

`

// group is programs that end together.
type group struct {
	ctx      context.Context
	end      context.CancelCauseFunc
	settings []string
	running  sync.WaitGroup
}

func newGroup(ctx context.Context, settings []string) *group {
	g := &group{settings: settings}
	g.ctx, g.end = context.WithCancelCause(ctx)
	return g
}

func (g *group) start(program string, args ...string) {
	command := exec.CommandContext(g.ctx, filepath.Join("bin", program), args...)
	command.Stdout, command.Stderr, command.Env = os.Stdout, os.Stderr, append(os.Environ(), g.settings...)
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
	command.WaitDelay = 20 * time.Second
	g.running.Go(func() {
		g.end(fmt.Errorf("%s stopped: %w", program, cmp.Or(command.Run(), errors.New("it was told to"))))
	})
}

func (g *group) await(ready func() bool) {
	for g.ctx.Err() == nil && !ready() {
		time.Sleep(50 * time.Millisecond)
	}
}

func isListening(ctx context.Context, address string) bool {
	connection, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp", address)
	return err == nil && connection.Close() == nil
}

func answers(ctx context.Context, url string) bool {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, http.NoBody)
	if err != nil {
		return false
	}
	response, err := http.DefaultClient.Do(request)
	return err == nil && response.Body.Close() == nil
}
