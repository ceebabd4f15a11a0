package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/tool/download/channels"
	"github.com/hlsplay/hlsplay/internal/tool/info"
)

func newInfoCommand() *cobra.Command {
	var network networkFlags
	var asJSON, strict bool
	cmd := &cobra.Command{
		Use:   "info SRC",
		Short: "List a stream's variants, renditions and features",
		Long: `List a stream's variants, renditions, duration, encryption and features.
Only playlists are loaded, so it works on streams with DRM too.
Of an IPTV list, it lists the channels.`,
		Example: `  hlsplay info https://example.com/main.m3u8
  hlsplay info main.m3u8 --json | jq '.variants[].height'`,
		Args: oneSource,
		RunE: func(cmd *cobra.Command, args []string) error {
			options, err := network.options()
			if err != nil {
				return err
			}
			client, err := fetch.New(args[0], options)
			if err != nil {
				return err
			}
			defer client.Close()
			reader := info.Reader{Client: client, Strict: strict, Logger: verboseLogger(cmd)}
			stream, err := reader.Describe(cmd.Context())
			if isChannelList(err) {
				list, err := channels.Load(cmd.Context(), client)
				if err != nil {
					return err
				}
				return writeChannels(cmd.OutOrStdout(), list, asJSON)
			}
			if err != nil {
				return err
			}
			if asJSON {
				err = writeJSONValue(cmd.OutOrStdout(), stream, "  ")
			} else {
				err = writeInfo(cmd.OutOrStdout(), stream)
			}
			return errors.Join(err, stream.Err(strict))
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().BoolVar(&asJSON, "json", false, "write JSON")
	cmd.Flags().BoolVar(&strict, "strict", false, "refuse a playlist that breaks the specification")
	network.register(cmd)
	return cmd
}
