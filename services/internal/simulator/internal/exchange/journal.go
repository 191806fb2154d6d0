package exchange

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/vmihailenco/msgpack/v5"
)

const (
	journalName = "journal"
	// A frame's header holds the length of its entry, a checksum of that length and one of the entry.
	headerBytes = 12
)

// journal is a file of framed entries. It is not synced: it outlives the process, not the machine.
type journal struct {
	file   *os.File
	packer packer
	frame  []byte
}

// openJournal replays the journal in dir through restore, and readies it for more.
func openJournal(dir string, restore func(*entry) error) (*journal, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	path := filepath.Join(dir, journalName)
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil, errors.Join(fmt.Errorf("another simulator is using %s: %w", dir, err), file.Close())
	}
	whole, err := replay(bufio.NewReaderSize(file, chunkBytes), restore)
	if err == nil {
		// A last entry cut short was never answered for.
		err = file.Truncate(whole)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("read %s at byte %d (move it away to start afresh): %w", path, whole, err), file.Close())
	}
	return &journal{file: file}, nil
}

var errDamaged = errors.New("the journal is damaged")

// replay returns the number of bytes that held whole entries.
func replay(source io.Reader, restore func(*entry) error) (whole int64, err error) {
	var header [headerBytes]byte
	var body []byte
	for {
		if _, err := io.ReadFull(source, header[:]); err != nil {
			return whole, unlessEnd(err)
		}
		if crc32.ChecksumIEEE(header[:4]) != binary.BigEndian.Uint32(header[4:]) {
			return whole, errDamaged
		}
		length := int(binary.BigEndian.Uint32(header[:]))
		body = slices.Grow(body[:0], length)[:length]
		if _, err := io.ReadFull(source, body); err != nil {
			return whole, unlessEnd(err)
		}
		if crc32.ChecksumIEEE(body) != binary.BigEndian.Uint32(header[8:]) {
			return whole, errDamaged
		}
		var e entry
		if err := msgpack.Unmarshal(body, &e); err != nil {
			return whole, fmt.Errorf("another version wrote the journal: %w", err)
		}
		if err := restore(&e); err != nil {
			return whole, err
		}
		whole += int64(headerBytes + length)
	}
}

func unlessEnd(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return err
}

func (j *journal) append(e *entry) error {
	body := j.packer.pack(e)
	j.frame = binary.BigEndian.AppendUint32(j.frame[:0], uint32(len(body)))
	j.frame = binary.BigEndian.AppendUint32(j.frame, crc32.ChecksumIEEE(j.frame))
	j.frame = binary.BigEndian.AppendUint32(j.frame, crc32.ChecksumIEEE(body))
	j.frame = append(j.frame, body...)
	_, err := j.file.Write(j.frame)
	return err
}
