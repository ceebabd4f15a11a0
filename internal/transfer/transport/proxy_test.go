package transport

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// chosen returns the proxy for target under variables, which are NAME=VALUE;…
func chosen(t *testing.T, variables string, given *string, target string) (string, error) {
	environment := map[string]string{}
	for pair := range strings.SplitSeq(variables, ";") {
		name, value, _ := strings.Cut(pair, "=")
		environment[name] = value
	}
	address, err := url.Parse(target)
	require.NoError(t, err)
	proxy, err := proxies{getenv: func(name string) string { return environment[name] }, given: given}.choose(address)
	if proxy == nil {
		return "", err
	}
	return proxy.String(), err
}

func TestProxyChoice(t *testing.T) {
	for _, c := range []struct {
		variables    string
		given        *string
		target, want string
	}{
		{"", nil, "https://a.test", ""},
		{"https_proxy=lower:1;HTTPS_PROXY=upper:1", nil, "https://a.test", "http://lower:1"},
		{"https_proxy=;HTTPS_PROXY=upper:1", nil, "https://a.test", "http://upper:1"},
		{"http_proxy=plain:1", nil, "https://a.test", ""},
		{"HTTP_PROXY=upper:1", nil, "http://a.test", "http://upper:1"},
		{"HTTP_PROXY=upper:1;REQUEST_METHOD=GET", nil, "http://a.test", ""},
		{"ALL_PROXY=socks5h://all:1", nil, "https://a.test", "socks5h://all:1"},
		{"all_proxy=all:1;HTTPS_PROXY=own:1", nil, "https://a.test", "http://own:1"},
		{"all_proxy=u:50%25@all:1/", nil, "http://a.test", "http://u:50%25@all:1/"},
		{`all_proxy=CORP\u:[ä^]@all:1`, nil, "http://a.test", "http://CORP%5Cu:%5B%C3%A4%5E%5D@all:1"},
		{"all_proxy=u:p@[2001:db8::1]:1", nil, "http://a.test", "http://u:p@[2001:db8::1]:1"},
		{"all_proxy=all:1", nil, "http://127.0.0.1:8080", ""},
		{"all_proxy=all:1", new(""), "http://a.test", ""},
		{"all_proxy=%", new("given:1"), "http://127.0.0.1", "http://given:1"},
		{"no_proxy=a.test", new("given:1"), "http://a.test", ""},
		{"all_proxy=all:1;no_proxy=b.test;NO_PROXY=a.test", nil, "http://a.test", "http://all:1"},
	} {
		got, err := chosen(t, c.variables, c.given, c.target)
		require.NoError(t, err, c.variables)
		assert.Equal(t, c.want, got, c.variables)
	}
}

func TestNoProxyList(t *testing.T) {
	const list = "a.test, .B.test *.c.test,d.test:8080,192.0.2.0/25,2001:db8::1,[2001:db8::2]:80,2.200,,"
	for target, direct := range map[string]bool{
		"http://a.test": true, "http://x.A.test.": true, "http://xa.test": false,
		"http://b.test": true, "http://x.c.test": true,
		"http://d.test:8080": true, "http://d.test": false,
		"http://192.0.2.7": true, "http://192.0.2.200": false,
		"http://[2001:db8:0::1]": true, "http://[2001:db8::2]": true, "https://[2001:db8::2]": false,
	} {
		got, err := chosen(t, "all_proxy=all:1;no_proxy="+list, nil, target)
		require.NoError(t, err)
		assert.Equal(t, direct, got == "", target)
		got, _ = chosen(t, "all_proxy=all:1;no_proxy=*", nil, target)
		assert.Empty(t, got)
	}
}

func TestUnusableProxyIsAnError(t *testing.T) {
	for _, text := range []string{"http://u:SECRET%@p:1", "http://u:12/SECRET@p:1", "u:12#SECRET@p", "socks4://SECRET", "http://", "p:SECRET"} {
		_, err := chosen(t, "HTTPS_PROXY="+text, nil, "https://a.test")
		require.ErrorIs(t, err, ErrProxySetting, text)
		assert.Contains(t, err.Error(), "HTTPS_PROXY")
		assert.NotContains(t, err.Error(), "SECRET")
	}
}

func TestRefusedTunnelNamesTheProxy(t *testing.T) {
	t.Setenv("no_proxy", "other.test")
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }))
	defer proxy.Close()
	address := proxy.Listener.Addr().String()
	_, err := protocolOf(t, With(Options{Idle: time.Minute, Proxy: new("u:SECRET@" + address)}), "https://"+address)
	assert.EqualError(t, err, "the proxy "+address+" refused to connect: HTTP 403 Forbidden")
}
