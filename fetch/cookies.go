package fetch

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/internal/lazy"
)

const largestCookieFile = 16 << 20

// tabbedCookieLine matches domain, subdomains, path, secure, expiry, name and
// value. A path, name or value may hold spaces. Editors drop the tab before an
// empty value, and some exporters leave the expiry of a session cookie empty.
var tabbedCookieLine = lazy.Regexp(
	`^(\S+)\t((?i)true|false)\t([^\t]*)\t((?i)true|false)\t(-?[\d.]*)\t([^\t]+)(?:\t([^\t]*))?$`)

// cookieLine matches the same after an editor has turned tabs into spaces.
var cookieLine = lazy.Regexp(
	`^(\S+)\s+((?i)true|false)\s+(\S*?)\s+((?i)true|false)(?:\t\t|\s+(-?[\d.]+)\s+)(\S+)\s*([^\t]*)$`)

// ReadCookies reads a cookie file in the Netscape format of curl, yt-dlp and
// browser extensions. It accepts a byte order mark, UTF-16, any line ends and
// spaces for tabs, and leaves out expired cookies. Its errors name the line but
// do not quote it.
func ReadCookies(r io.Reader) (http.CookieJar, error) {
	data, err := io.ReadAll(io.LimitReader(r, largestCookieFile+1))
	if err != nil {
		return nil, fmt.Errorf("cookie file: %w", err)
	}
	if len(data) > largestCookieFile {
		return nil, fmt.Errorf("cookie file: %w", tooLarge(largestCookieFile))
	}
	text, _ := textenc.Decode(data)
	switch start := strings.TrimSpace(text); {
	case strings.HasPrefix(start, "[") || strings.HasPrefix(start, "{"):
		return nil, errors.New("cookie file: this is a JSON export; export the cookies in Netscape format")
	case strings.HasPrefix(start, "SQLite format"):
		return nil, errors.New("cookie file: this is a browser's SQLite database; export the cookies in Netscape format")
	}

	jar, number := newJar(), 0
	for line := range strings.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)) {
		number++
		line = strings.TrimPrefix(strings.TrimSpace(line), "#HttpOnly_")
		if line == "" || line[0] == '#' {
			continue
		}
		site, cookie, err := parseCookieLine(line)
		if err != nil {
			return nil, fmt.Errorf("cookie file: line %d: %w", number, err)
		}
		if cookie != nil {
			jar.Jar.SetCookies(site, []*http.Cookie{cookie}) // the file's size is their bound
		}
	}
	return jar, nil
}

// namelessCookie matches what browsers export for a cookie that has no name.
var namelessCookie = lazy.Regexp(`^(?:[^\t]*\t){4}[\d.-]+(?:\t\t[^\t]*)?$`)

// parseCookieLine returns a cookie and the site that set it, or no cookie if it
// has no name.
func parseCookieLine(line string) (*url.URL, *http.Cookie, error) {
	if namelessCookie().MatchString(line) {
		return nil, nil, nil
	}
	fields := tabbedCookieLine().FindStringSubmatch(line)
	if fields == nil {
		fields = cookieLine().FindStringSubmatch(line)
	}
	if fields == nil {
		return nil, nil, errors.New("not in Netscape format: domain, TRUE or FALSE, path, TRUE or FALSE, expiry, name, value")
	}
	domain, subdomains, path, secure, expiry := fields[1], fields[2], fields[3], fields[4], fields[5]
	site := &url.URL{Scheme: "https", Host: hostName(strings.TrimPrefix(domain, "."))}
	cookie := &http.Cookie{Name: fields[6], Value: fields[7], Path: cmp.Or(path, "/"), Secure: strings.EqualFold(secure, "true")}
	if !httpguts.ValidHeaderFieldValue(cookie.Name + cookie.Value) {
		return nil, nil, errors.New("the cookie holds a control character")
	}
	if strings.HasPrefix(domain, ".") || strings.EqualFold(subdomains, "true") {
		cookie.Domain = site.Hostname()
	}
	// Zero or less is a session cookie. So, in effect, is a time in a finer unit.
	if seconds, _ := strconv.ParseFloat(expiry, 64); seconds > 0 && seconds < 1e11 {
		cookie.Expires = time.Unix(int64(seconds), 0)
	}
	return site, cookie, nil
}
