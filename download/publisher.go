package download

import (
	"github.com/hlsplay/hlsplay/internal/playback/loss"
)

// publisher gives closed files their final names, and then hands them to the hooks.
type publisher struct {
	dest   *destination
	labels *labeller
	ledger *loss.Ledger
	hooks  *hookRunner
	// ready are the files that the hooks have yet to get.
	ready []closedFile
}

// publish renames a file, unless it has its name already.
func (p *publisher) publish(file closedFile) error {
	fresh := p.dest.unpublished(file)
	if fresh {
		path := p.dest.finalPath(file)
		if err := p.dest.checkFree(path); err != nil {
			return err
		}
		if err := p.dest.makeFolder(path); err != nil {
			return err
		}
		if err := p.labels.writeInfo(file, p.ledger); err != nil {
			return err
		}
	}
	err := p.dest.publish(file)
	if err == nil && (fresh || !p.hooks.announced(file)) {
		p.ready = append(p.ready, file)
	}
	return err
}

// announce tells of the files published so far, once all that belong together are.
func (p *publisher) announce() error {
	var saved []SavedFile
	number := 0
	for _, file := range p.ready {
		next := SavedFile{File: File{p.dest.finalPath(file), file.Size, file.Duration}, Date: file.Date, Position: file.Origin}
		if file.Label == "" {
			next.Holes = publicHoles(file.holesIn(p.ledger))
		}
		saved, number = append(saved, next), max(number, file.Number)
	}
	if p.ready = nil; saved == nil {
		return nil
	}
	return p.hooks.announce(saved, number)
}
