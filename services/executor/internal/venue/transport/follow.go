package transport

import (
	"sync"
	"time"
)

// Follow passes on each message, and a tick at every interval, from the calling goroutine.
// It closes the socket and returns at the first error, whether the socket's or a callback's.
func (s *Socket) Follow(interval time.Duration, onTick func() error, onMessage func([]byte) error) error {
	messages, failed, done := make(chan []byte), make(chan error, 1), make(chan struct{})
	var reader sync.WaitGroup
	reader.Go(func() {
		for {
			message, err := s.Read()
			if err != nil {
				failed <- err
				return
			}
			select {
			case messages <- message:
			case <-done:
				return
			}
		}
	})
	defer reader.Wait()
	defer s.Close()
	defer close(done)

	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var err error
	for err == nil {
		select {
		case err = <-failed:
		case <-ticker.C:
			err = onTick()
		case message := <-messages:
			err = onMessage(message)
		}
	}
	return err
}
