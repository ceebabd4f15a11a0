package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// monitor is a running "hlsplay monitor".
type monitor struct {
	url  string
	stop func()
}

func startMonitor(ctx context.Context, program, dir, config string) (*monitor, error) {
	path := filepath.Join(dir, "monitor.yml")
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	command := exec.CommandContext(ctx, program, "monitor", "-q", "--config", path, "--listen", "127.0.0.1:0")
	command.Stderr = os.Stderr
	stdout, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		cancel()
		return nil, err
	}
	m := &monitor{stop: func() {
		cancel()
		_ = command.Wait() // says only that it was killed
	}}
	if _, err := fmt.Fscanln(stdout, &m.url); err != nil {
		m.stop()
		return nil, errors.New("the monitor did not start")
	}
	return m, nil
}

// scrape is the last of a run of scrapes.
type scrape struct {
	at       time.Time
	series   int
	sums     map[string]float64 // by metric name
	findings map[string]float64 // by "severity rule"
	// These are over the whole run.
	peakResident float64
	slowest      time.Duration
}

func (m *monitor) scrapeFor(ctx context.Context, duration time.Duration) (scrape, error) {
	var last scrape
	for end := time.Now().Add(duration); last.at.Before(end); {
		select {
		case <-ctx.Done():
			return last, ctx.Err()
		case <-time.After(min(scrapeInterval, time.Until(end))):
		}
		next, err := m.scrape(ctx)
		if err != nil {
			return last, err
		}
		next.peakResident = max(last.peakResident, next.sums["process_resident_memory_bytes"])
		next.slowest = max(last.slowest, time.Since(next.at))
		last = next
	}
	return last, nil
}

func (m *monitor) scrape(ctx context.Context) (scrape, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, m.url+"metrics", nil)
	if err != nil {
		return scrape{}, err
	}
	start := time.Now()
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return scrape{}, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return scrape{}, fmt.Errorf("/metrics: %s", response.Status)
	}
	result, err := readMetrics(response.Body)
	result.at = start
	return result, err
}

var findingLabels = regexp.MustCompile(`^hlsplay_stream_findings_total\{rule="(.*?)",severity="(.*?)"`)

func readMetrics(text io.Reader) (scrape, error) {
	result := scrape{sums: map[string]float64{}, findings: map[string]float64{}}
	lines := bufio.NewScanner(text)
	for lines.Scan() {
		line := lines.Text()
		end := strings.IndexAny(line, "{ ")
		if end < 0 || line[0] == '#' {
			continue
		}
		value, err := strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64)
		if err != nil {
			return result, fmt.Errorf("/metrics: %w", err)
		}
		result.series++
		result.sums[line[:end]] += value
		if labels := findingLabels.FindStringSubmatch(line); labels != nil {
			result.findings[labels[2]+" "+labels[1]] += value
		}
	}
	return result, lines.Err()
}
