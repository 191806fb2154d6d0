package paper

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	broker "github.com/sluice-trading/sluice/services/internal/paper"
)

const (
	lockPatience = 2 * time.Second
	lockPoll     = 2 * time.Millisecond
)

// store keeps a broker in a file that several executors share. The file is only ever replaced
// whole, so reading takes no lock, and a crash leaves the old account or the new.
type store struct {
	path  string
	terms broker.Settings

	broker *broker.Broker
	// loaded is the file that broker came from. It is kept open so that no other file can take its inode.
	loaded *os.File
}

// current returns the account as it was last saved, by any process.
func (s *store) current() (*broker.Broker, error) {
	info, err := os.Stat(s.path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && s.loaded == nil:
		if s.broker == nil {
			s.broker = broker.New(s.terms)
		}
		return s.broker, nil
	case err != nil:
		return nil, err
	case s.broker != nil && s.loaded != nil:
		if ours, err := s.loaded.Stat(); err == nil && os.SameFile(info, ours) {
			return s.broker, nil
		}
	}
	file, err := os.Open(s.path)
	if err != nil {
		return nil, err
	}
	saved, err := io.ReadAll(file)
	if err == nil {
		s.broker, err = broker.Restore(s.terms, saved)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", s.path, err), file.Close())
	}
	s.keep(file)
	return s.broker, nil
}

func (s *store) keep(file *os.File) {
	if s.loaded != nil {
		_ = s.loaded.Close() // It has nothing unwritten.
	}
	s.loaded = file
}

// update changes the account under the file's lock, and returns once that is on disk. After an error nothing has changed.
func (s *store) update(ctx context.Context, change func(*broker.Broker)) ([]broker.Event, error) {
	lock, err := s.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = lock.Close() }()
	b, err := s.current()
	if err != nil {
		return nil, err
	}
	before := b.Revision()
	if change(b); b.Revision() != before || s.loaded == nil {
		if err := s.save(); err != nil {
			s.broker = nil
			return nil, err
		}
	}
	return b.TakeEvents(), nil
}

func (s *store) lock(ctx context.Context) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(s.path), 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(s.path+".lock", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(lockPatience); ; time.Sleep(lockPoll) {
		switch err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); {
		case err == nil:
			return file, nil
		case !errors.Is(err, syscall.EWOULDBLOCK) && !errors.Is(err, syscall.EINTR):
			return nil, errors.Join(err, file.Close())
		case ctx.Err() != nil || time.Now().After(deadline):
			return nil, errors.Join(fmt.Errorf("another executor holds %s", file.Name()), file.Close())
		}
	}
}

func (s *store) save() error {
	saved, err := s.broker.Save()
	if err != nil {
		return err
	}
	file, err := os.OpenFile(s.path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = file.Write(saved); err == nil {
		err = file.Sync()
	}
	if err == nil {
		err = os.Rename(file.Name(), s.path)
	}
	if err != nil {
		return errors.Join(err, file.Close())
	}
	s.keep(file)
	// The change has been made by now, so failing to harden it against a power cut cannot undo it.
	if dir, err := os.Open(filepath.Dir(s.path)); err == nil {
		_, _ = dir.Sync(), dir.Close()
	}
	return nil
}
