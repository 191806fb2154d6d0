package main

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

type process struct {
	parent    int
	megabytes float64
}

// processes reads Linux's /proc.
func processes() (map[int]process, error) {
	paths, _ := filepath.Glob("/proc/[0-9]*/stat")
	if len(paths) == 0 {
		return nil, fmt.Errorf("memory and idle time are read from /proc, which this system lacks")
	}
	all := map[int]process{}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			continue // It has exited.
		}
		// The fields after the name, which may hold spaces, start with the third.
		fields := strings.Fields(string(content[strings.LastIndexByte(string(content), ')')+1:]))
		pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
		parent, _ := strconv.Atoi(fields[4-3])
		pages, _ := strconv.Atoi(fields[24-3])
		all[pid] = process{parent: parent, megabytes: float64(pages*os.Getpagesize()) / 1e6}
	}
	return all, nil
}

// usage is time on a core, by the kind of process that spent it.
type usage map[string]time.Duration

// cpuUsage sums over every thread of a process and its descendants.
func cpuUsage(root int) (usage, error) {
	all, err := processes()
	spent := usage{}
	for pid := range all {
		ancestor := pid
		for ancestor != root && ancestor > 1 {
			ancestor = all[ancestor].parent
		}
		if ancestor != root {
			continue
		}
		kind := kindOf(pid)
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
		for _, path := range threads {
			if content, err := os.ReadFile(path); err == nil {
				nanoseconds, _ := strconv.ParseInt(strings.Fields(string(content))[0], 10, 64)
				spent[kind] += time.Duration(nanoseconds)
			}
		}
	}
	return spent, err
}

var (
	serviceCommand = regexp.MustCompile(`\x00(?:run\x00)?(executor|relay|manager|simulator|nats|up)\x00`)
	backendTitle   = regexp.MustCompile(`^postgres: \w*?(executor|relay|bot)`)
)

func kindOf(pid int) string {
	command, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	if pid == os.Getpid() {
		return "submitter"
	}
	if match := backendTitle.FindSubmatch(command); match != nil {
		return "Postgres for " + string(match[1])
	}
	if match := serviceCommand.FindSubmatch(command); match != nil {
		return string(match[1])
	}
	return "Postgres"
}

func (u usage) since(before usage) usage {
	for kind := range u {
		u[kind] = max(0, u[kind]-before[kind])
	}
	return u
}

func (u usage) total() (total time.Duration) {
	for _, spent := range u {
		total += spent
	}
	return total
}

// per describes the share of one out of so many, largest first, and leaves out what is under a hundredth.
func (u usage) per(count int) string {
	micros := func(spent time.Duration) int64 { return spent.Microseconds() / int64(count) }
	var parts []string
	for _, kind := range slices.SortedFunc(maps.Keys(u), func(a, b string) int { return cmp.Compare(u[b], u[a]) }) {
		if u[kind] >= u.total()/100 {
			parts = append(parts, fmt.Sprint(kind, " ", micros(u[kind])))
		}
	}
	return fmt.Sprintf("%d µs (%s)", micros(u.total()), strings.Join(parts, ", "))
}
