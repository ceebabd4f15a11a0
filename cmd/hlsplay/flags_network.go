package main

import (
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/net/http/httpguts"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/internal/transfer/transport"
)

// networkFlags say how to make requests. Those that may hold a secret are read
// in options, because the flag parser's errors would quote them.
type networkFlags struct {
	headers         []string
	userAgent       string
	cookies         string
	credentialHosts []string
	inheritQuery    bool
	baseURL         string
	proxy           *string // nil unless the flag is given
	insecure        bool
	caCert          string
	retries         int
	timeout         time.Duration
	limitRate       int64
}

func (f *networkFlags) register(cmd *cobra.Command) {
	f.timeout = 10 * time.Second
	flags := cmd.Flags()
	flags.StringArrayVarP(&f.headers, "header", "H", nil, "send the header `'Name: value'`; repeatable")
	flags.StringVar(&f.userAgent, "user-agent", "", "send `TEXT` as User-Agent")
	flags.StringVar(&f.cookies, "cookies", "", "read cookies from a `FILE` in the Netscape format")
	flags.StringSliceVar(&f.credentialHosts, "credential-host", nil, "send Authorization and Cookie headers to this `HOST` too; repeatable")
	flags.BoolVar(&f.inheritQuery, "inherit-query", false, "add the query of SRC to the other URLs on its host")
	flags.StringVar(&f.baseURL, "base-url", "", "read a local SRC as if it had come from `URL`")
	flags.Func("proxy", "use the http, https or socks5 proxy at `URL`; \"\" for none", func(text string) error {
		f.proxy = &text
		return nil
	})
	flags.BoolVar(&f.insecure, "insecure", false, "do not verify TLS certificates, and accept old TLS")
	flags.StringVar(&f.caCert, "cacert", "", "also trust the certificates in a PEM `FILE`")
	flags.IntVar(&f.retries, "retries", 3, "repeat a failed request `N` times; 0 for never")
	flags.Var((*durationValue)(&f.timeout), "socket-timeout", "longest wait for a byte")
	flags.Var((*sizeValue)(&f.limitRate), "limit-rate", "most bytes a second, such as 500K or 4.2M")
}

// options checks the flags and reads the files that they name. Its errors are
// wrong usage.
func (f *networkFlags) options() (fetch.Options, error) {
	options := fetch.Options{
		CredentialHosts: f.credentialHosts,
		InheritQuery:    f.inheritQuery,
		BaseURL:         f.baseURL,
		Retries:         f.retries,
		IdleTimeout:     f.timeout,
		RateLimit:       f.limitRate,
	}
	switch {
	case f.timeout == 0:
		return options, usageErrorf("--socket-timeout must be above 0")
	case f.retries < 0:
		return options, usageErrorf("--retries cannot be negative")
	case f.retries == 0:
		options.Retries = -1
	}
	var err error
	if options.Header, err = f.header(); err != nil {
		return options, err
	}
	if options.Jar, err = readCookieFile(f.cookies); err != nil {
		return options, usageErrorf("--cookies: %w", err)
	}
	options.HTTPClient, err = f.client()
	return options, err
}

func (f *networkFlags) header() (http.Header, error) {
	header := http.Header{}
	for i, line := range f.headers {
		name, value, found := strings.Cut(line, ":")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		if !found || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, usageErrorf("-H: header %d is not of the form 'Name: value'", i+1)
		}
		header.Add(name, value)
	}
	if !httpguts.ValidHeaderFieldValue(f.userAgent) {
		return nil, usageErrorf("--user-agent holds a control character")
	}
	if f.userAgent != "" {
		header.Set("User-Agent", f.userAgent)
	}
	return header, nil
}

func readCookieFile(path string) (http.CookieJar, error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return fetch.ReadCookies(file)
}

// client returns nil if the default one will do.
func (f *networkFlags) client() (*http.Client, error) {
	if f.proxy == nil && f.caCert == "" && !f.insecure {
		return nil, nil
	}
	roots, err := readRoots(f.caCert)
	if err != nil {
		return nil, usageErrorf("--cacert: %w", err)
	}
	if f.proxy != nil && *f.proxy != "" {
		if _, err := transport.ParseProxy(*f.proxy); err != nil {
			return nil, usageErrorf("--proxy: %w", err)
		}
	}
	if f.insecure {
		allowOddCertificates()
	}
	return &http.Client{Transport: transport.With(transport.Options{Idle: f.timeout, Proxy: f.proxy, Roots: roots, Insecure: f.insecure})}, nil
}

// allowOddCertificates lets crypto/tls accept what cameras and old appliances
// send: negative serial numbers, short RSA keys and SHA-1 signatures. It refuses
// those even when it verifies nothing, and only GODEBUG can change that.
func allowOddCertificates() {
	const settings = "x509negativeserial=1,rsa1024min=0,tlssha1=1"
	// Later settings win, so the user's own still hold.
	if old := os.Getenv("GODEBUG"); !strings.HasPrefix(old, settings) {
		_ = os.Setenv("GODEBUG", strings.TrimSuffix(settings+","+old, ",")) // the name is valid
	}
}

// readRoots returns the system's certificates and those in a file, or nil,
// which means the system's, if there is no file.
func readRoots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if text, _ := textenc.ToUTF8(data); !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return roots, nil
}
