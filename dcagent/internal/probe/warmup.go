package probe

import "context"

// WarmUp prepares the store ahead of [Prober.Run], whose probes then begin at once.
func (p *Prober) WarmUp(ctx context.Context) error {
	err := p.config.Store.Prepare(ctx)
	p.warm.Store(err == nil)
	return err
}

// prepare relies on a warm-up once. Should the store have failed since, so do the probes, and it is prepared anew.
func (p *Prober) prepare(ctx context.Context) error {
	if p.warm.Swap(false) {
		return nil
	}
	return p.config.Store.Prepare(ctx)
}
