// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {BondedLitePoT} from "./BondedLitePoT.sol";
import {Curve} from "./Curve.sol";

/// @title The bonded ceremony on BLS12-381 (EIP-2537)
/// @dev A coordinate is two words, `high` and `low`, of which the top 16 bytes are zero.
contract BondedBLS12381 is BondedLitePoT {
    uint256 public constant curve = 2;

    address private constant MODEXP = address(0x05);
    address private constant G1_MSM = address(0x0c);

    uint256 private constant P_HIGH = 0x1a0111ea397fe69a4b1ba7b6434bacd7;
    uint256 private constant P_LOW = 0x64774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab;
    /// @dev (p + 1) / 4. As p = 3 mod 4, this power of a square is one of its roots.
    bytes private constant ROOT_EXPONENT =
        hex"0680447a8e5ff9a692c6e9ed90d2eb35d91dd2e13ce144afd9cc34a83dac3d8907aaffffac54ffffee7fbfffffffeaab";

    /// @dev An element's first word is 64 zero bits, three flags, and the top 189 bits of x.
    uint256 private constant COMPRESSED = 1 << 191;
    uint256 private constant LARGER_Y = 1 << 189;

    constructor(Terms memory terms) BondedLitePoT(terms, 2) Curve(address(0x0b), G1_MSM, address(0x0f)) {}

    function _order() internal pure override returns (uint256) {
        return 0x73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001;
    }

    function _g1() internal pure override returns (bytes memory) {
        return hex"0000000000000000000000000000000017f1d3a73197d7942695638c4fa9ac0f"
            hex"c3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb"
            hex"0000000000000000000000000000000008b3f481e3aaa0f1a09e30ed741d8ae4"
            hex"fcf5e095d5d00af600db18cb2c04b3edd03cc744a2888ae40caa232946c5e7e1";
    }

    function _g2() internal pure override returns (bytes memory) {
        return hex"00000000000000000000000000000000024aa2b2f08f0a91260805272dc51051"
            hex"c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8"
            hex"0000000000000000000000000000000013e02b6052719f607dacd3a088274f65"
            hex"596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e"
            hex"000000000000000000000000000000000ce5d527727d6e118cc9cdc6da2e351a"
            hex"adfd9baa8cbdd3a76d429a695160d12c923ac9cc3baca289e193548608b82801"
            hex"000000000000000000000000000000000606c4a02ea734cc32acd2b02bc28b99"
            hex"cb3e287e85a763af267492ab572e99ab3f370d275cec1da1aaa9075ff05f79be";
    }

    function _negate(bytes memory point) internal pure override returns (bytes memory) {
        uint256[4] memory words = abi.decode(point, (uint256[4]));
        (words[2], words[3]) = _minus(words[2], words[3]);
        return abi.encode(words);
    }

    /// @dev The bytes are judged here. That x < p, and that the point is on the curve and in the
    /// subgroup, is left to the multiplication precompile, which tests all three. It would take (0, 0)
    /// for the identity, but x = 0 gives y = 2 or -2.
    function _decompress(bytes calldata element) internal view override returns (bool valid, bytes memory point) {
        (uint256 first, uint256 second) = abi.decode(element, (uint256, uint256));
        if (first >> 190 != COMPRESSED >> 190 || second >> 192 != 0) return (false, "");
        uint256 xHigh = (first % LARGER_Y) >> 64;
        uint256 xLow = first << 192 | second;

        (uint256 yHigh, uint256 yLow) = _rootOfCubePlusFour(xHigh, xLow);
        (uint256 otherHigh, uint256 otherLow) = _minus(yHigh, yLow);
        bool larger = yHigh > otherHigh || (yHigh == otherHigh && yLow > otherLow);
        if (larger != (first & LARGER_Y != 0)) (yHigh, yLow) = (otherHigh, otherLow);

        point = abi.encode(xHigh, xLow, yHigh, yLow);
        (valid,) = _accepts(G1_MSM, abi.encodePacked(point, uint256(1)), abi.encodePacked(_g1(), uint256(1)));
    }

    /// @dev A square root of x^3 + 4 if there is one, and otherwise some other number below p.
    function _rootOfCubePlusFour(uint256 xHigh, uint256 xLow) private view returns (uint256, uint256) {
        (uint256 high, uint256 low) = _power(xHigh, xLow, hex"03");
        unchecked {
            low += 4;
        }
        return _power(low < 4 ? high + 1 : high, low, ROOT_EXPONENT);
    }

    /// @dev Numbers go in as 48 bytes, since the price grows with the square of their length.
    function _power(uint256 high, uint256 low, bytes memory exponent) private view returns (uint256, uint256) {
        bytes memory sizes = abi.encode(48, exponent.length, 48);
        bytes memory power = _run(MODEXP, abi.encodePacked(sizes, uint128(high), low, exponent, uint128(P_HIGH), P_LOW));
        return abi.decode(bytes.concat(bytes16(0), power), (uint256, uint256));
    }

    /// @dev p - y, for y below p.
    function _minus(uint256 high, uint256 low) private pure returns (uint256, uint256) {
        unchecked {
            return (P_HIGH - high - (low > P_LOW ? 1 : 0), P_LOW - low);
        }
    }
}
