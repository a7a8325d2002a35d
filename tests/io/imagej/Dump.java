import ij.ImagePlus;
import ij.io.Opener;
import ij.process.ImageProcessor;
import java.io.DataOutputStream;
import java.io.FileOutputStream;

/** Opens each TIFF in ImageJ, and writes the planes that it sees to NAME.raw, as doubles. */
public class Dump {
    public static void main(String[] names) throws Exception {
        for (String name : names) {
            try (var out = new DataOutputStream(new FileOutputStream(name + ".raw"))) {
                ImagePlus image = new Opener().openImage(name);
                for (int n = 1; image != null && n <= image.getStackSize(); n++) {
                    ImageProcessor plane = image.getStack().getProcessor(n);
                    boolean packed = image.getBitDepth() == 24;
                    for (int shift = packed ? 16 : 0; shift >= 0; shift -= 8) {
                        for (int i = 0; i < plane.getPixelCount(); i++) {
                            out.writeDouble(packed ? plane.get(i) >> shift & 255 : plane.getf(i));
                        }
                    }
                }
            } catch (RuntimeException error) {
                System.out.println(name + ": " + error);
            }
        }
    }
}
