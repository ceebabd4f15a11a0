package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/prometheus/exporter-toolkit/web"
	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/hlsplay/hlsplay/internal/tool/monitor"
)

type monitorFlags struct {
	config    string
	listen    string
	webConfig string
	shard     monitor.Shard
	check     bool
	network   networkFlags
}

func newMonitorCommand() *cobra.Command {
	var f monitorFlags
	cmd := &cobra.Command{
		Use:   "monitor --config FILE",
		Short: "Watch streams and export their health to Prometheus",
		Long: `Watch the streams of a YAML file without pause, and probe others on demand.
It prints the address that it serves:

  /                  status page
  /metrics           the watched streams, and the monitor itself
  /probe?target=URL  one probe, if the file allows the URL's host
  /incidents         recent errors and warnings, as JSON
  /healthz           200 while the monitor runs

SIGHUP reads the file again. The least that it needs is:

  streams:
    - name: news
      url: https://example.com/news/main.m3u8`,
		Example: `  hlsplay monitor --config monitor.yml
  hlsplay monitor --config monitor.yml --check
  hlsplay monitor --config monitor.yml --listen :9876 --shard 0/2`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.config, "config", "", "read the streams from a YAML `FILE`")
	flags.StringVar(&f.listen, "listen", "127.0.0.1:9876", "serve on `HOST:PORT`; :PORT is every interface")
	flags.StringVar(&f.webConfig, "web-config", "", "take TLS and passwords from a Prometheus web configuration `FILE`")
	flags.Var(&f.shard, "shard", "watch only this part of the file's streams")
	flags.BoolVar(&f.check, "check", false, "check the file and exit")

	// Credentials belong to one stream, so they go in the file and have no flags.
	var all cobra.Command
	f.network.register(&all)
	for _, name := range []string{"proxy", "insecure", "cacert", "retries", "socket-timeout"} {
		flags.AddFlag(all.Flags().Lookup(name))
	}
	return cmd
}

func (f *monitorFlags) run(cmd *cobra.Command) error {
	if f.config == "" {
		return usageErrorf("--config is missing: give the YAML file that lists the streams")
	}
	if _, _, err := net.SplitHostPort(f.listen); err != nil {
		return usageErrorf("--listen: expected HOST:PORT, such as 127.0.0.1:9876")
	}
	network, err := f.network.options()
	if err != nil {
		return err
	}
	// Asked for before the file is read, so that no change to it is missed.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	config, err := monitor.LoadConfig(f.config)
	if err != nil {
		return err
	}
	scheme, err := schemeOf(f.webConfig)
	if err != nil {
		return fmt.Errorf("--web-config: %w", err)
	}
	if f.check {
		fmt.Fprint(cmd.OutOrStdout(), config.Summary(f.shard))
		return nil
	}
	listener, err := net.Listen("tcp", f.listen)
	if err != nil {
		return err
	}
	logger := monitorLogger(cmd)
	m := monitor.New(config, monitor.Options{Shard: f.shard, Fetch: network, Logger: logger, Version: versionText()})
	defer m.Close()
	fmt.Fprintf(cmd.OutOrStdout(), "%s://%s/\n", scheme, listener.Addr())
	return f.serve(cmd.Context(), listener, m, hangups, logger)
}

// schemeOf checks a web configuration, and returns the scheme that it has the monitor serve.
func schemeOf(webConfig string) (string, error) {
	if webConfig == "" {
		return "http", nil
	}
	if err := web.Validate(webConfig); err != nil {
		return "", err
	}
	text, err := os.ReadFile(webConfig)
	if err != nil {
		return "", err
	}
	var file struct {
		TLS struct {
			Cert     string `yaml:"cert"`
			CertFile string `yaml:"cert_file"`
		} `yaml:"tls_server_config"`
	}
	if err := yaml.Unmarshal(text, &file); err != nil || file.TLS.Cert+file.TLS.CertFile == "" {
		return "http", err
	}
	return "https", nil
}

// serve returns nil when ctx ends: that is how a monitor stops.
func (f *monitorFlags) serve(ctx context.Context, listener net.Listener, m *monitor.Monitor, hangups <-chan os.Signal, logger *slog.Logger) error {
	server := &http.Server{
		Handler:           m,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second,
		WriteTimeout:      monitor.MaxProbeTime + time.Minute,
		IdleTimeout:       5 * time.Minute,
		ErrorLog:          slog.NewLogLogger(logger.Handler(), slog.LevelDebug), // such as failed TLS handshakes
		MaxHeaderBytes:    64 << 10,
	}
	served := make(chan error, 1)
	go func() { served <- web.Serve(listener, server, &web.FlagConfig{WebConfigFile: &f.webConfig}, logger) }()
	for {
		select {
		case <-hangups:
			m.Reload(f.config)
		case err := <-served:
			return errors.Join(err, server.Close())
		case <-ctx.Done():
			// Nothing is worth waiting for: the probes have ended with ctx.
			return server.Close()
		}
	}
}

func monitorLogger(cmd *cobra.Command) *slog.Logger {
	if logger := verboseLogger(cmd); logger != nil {
		return logger
	}
	level := slog.LevelInfo
	if isQuiet(cmd) {
		level = slog.LevelError
	}
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
}
