package ts

// AudioRoles gives the role, if any, of each audio_type of a language descriptor:
// audio for the hard of hearing, and commentary for the visually impaired.
var AudioRoles = [...]string{2: "enhanced-audio-intelligibility", 3: "description"}
