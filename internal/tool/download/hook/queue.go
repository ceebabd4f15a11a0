// Package hook hands finished files to the user's code and commands, apart from
// the goroutine that records.
package hook

import "sync"

// Queue runs jobs one after another. Adding one never waits. The zero value is ready.
type Queue struct {
	mu      sync.Mutex
	jobs    []func() // the first is running
	workers sync.WaitGroup
}

// Add puts a job last.
func (q *Queue) Add(job func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.jobs = append(q.jobs, job); len(q.jobs) == 1 {
		q.workers.Go(func() {
			for ; job != nil; job = q.next() {
				job()
			}
		})
	}
}

// next drops the job that has ended, and returns the one after it, or nil.
func (q *Queue) next() func() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.jobs = q.jobs[1:]; len(q.jobs) == 0 {
		q.jobs = nil
		return nil
	}
	return q.jobs[0]
}

// Waiting returns how many jobs have not begun.
func (q *Queue) Waiting() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return max(len(q.jobs)-1, 0)
}

// Wait returns when all jobs have ended. No call of Add may overlap it.
func (q *Queue) Wait() { q.workers.Wait() }
