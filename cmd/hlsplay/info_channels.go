package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/tool/download/channels"
	"github.com/hlsplay/hlsplay/playlist"
)

// channelList is what info --json writes for an IPTV list.
type channelList struct {
	Type     string          `json:"type"`
	Channels []listedChannel `json:"channels"`
}

type listedChannel struct {
	Name  string `json:"name"`
	Group string `json:"group,omitempty"`
	URL   string `json:"url"`
	Error string `json:"error,omitempty"` // why there is no URL
}

func isChannelList(err error) bool {
	refusal, ok := errors.AsType[*playlist.Error](err)
	return ok && refusal.Rule == "channel-list"
}

func writeChannels(out io.Writer, list []channels.Channel, asJSON bool) error {
	described := channelList{Type: "channels"}
	for _, channel := range list {
		listed := listedChannel{Name: channel.Name, Group: channel.Group, URL: fetch.Redact(channel.URL)}
		if channel.Err != nil {
			listed.Error = channel.Err.Error()
		}
		described.Channels = append(described.Channels, listed)
	}
	if asJSON {
		return writeJSONValue(out, described, "  ")
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "An IPTV list; download -a saves its channels.\n\nNAME\tGROUP\tURL\n")
	for _, channel := range described.Channels {
		fmt.Fprintf(table, "%s\t%s\t%s\n", printable(cmp.Or(channel.Name, "-")), printable(cmp.Or(channel.Group, "-")), printable(cmp.Or(channel.Error, channel.URL)))
	}
	return table.Flush()
}
