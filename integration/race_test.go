//go:build race

package integration

// raceDetector says that the binary under test gets the race detector too.
const raceDetector = true
