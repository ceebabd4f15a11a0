package caption

// The character sets, each from its lowest code.
var (
	basicSet    = []rune(` !"#$%&’()á+,-./0123456789:;<=>?@ABCDEFGHIJKLMNOPQRSTUVWXYZ[é]íóúabcdefghijklmnopqrstuvwxyzç÷Ññ█`)
	specialSet  = []rune(`®°½¿™¢£♪à èâêîôû`)
	extendedSet = [2][]rune{
		[]rune(`ÁÉÓÚÜü‘¡*'—©℠•“”ÀÂÇÈÊËëÎÏïÔÙùÛ«»`),
		[]rune(`ÃãÍÌìÒòÕõ{}\^_|~ÄäÖöß¥¤│ÅåØø┌┐└┘`),
	}
)

// basicCharacter decodes a printing byte. A damaged one shows as a solid block.
func basicCharacter(b byte) rune {
	if !hasParity(b) {
		return '█'
	}
	return basicSet[b&dataBits-0x20]
}
